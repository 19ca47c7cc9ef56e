import numpy as np
import pytest
import pywt

from fault_detection_ros.detectors.wavelet_parity.wavelets import scale_taps


def test_haar_taps_are_differences_of_means_with_the_newest_first():
    expected = [[2, -2, 0, 0], [1, 1, -1, -1], [1, 1, 1, 1]]
    np.testing.assert_allclose(scale_taps("db1", 2), np.array(expected) / 4, atol=1e-15)


@pytest.mark.parametrize("wavelet", ["db2", "sym4", "coif1"])
def test_each_scale_has_the_band_of_the_stationary_transform(wavelet):
    levels = pywt.swt(np.eye(128)[0], wavelet, 3, trim_approx=True, norm=True)[::-1]
    ours = np.fft.rfft(scale_taps(wavelet, 3), 128)
    np.testing.assert_allclose(abs(ours), abs(np.fft.rfft(levels)), atol=1e-9)
