version: 1
rate: 50
signals: {u: {}, f: {}, y: {}, k: {}}
model: {type: varying, inputs: [u, f], outputs: [y], step: k, disturbance: [0.4, 0.3]}
detectors: {parity: {type: wavelet_parity, mode: per_scale, levels: 1}}
