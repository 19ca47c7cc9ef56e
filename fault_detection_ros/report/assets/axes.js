// Scales, ticks and the wording of numbers.

/** Maps values from `low` to `high` onto the pixels from `from` to `to`. */
class Scale {
  constructor(low, high, from, to, log) {
    Object.assign(this, { low, high, from, to, log });
    this.origin = this.warp(low);
    this.gain = (to - from) / (this.warp(high) - this.origin);
  }

  warp(value) {
    return this.log ? Math.log10(Math.max(value, 0)) : value;
  }

  pixel(value) {
    return this.from + (this.warp(value) - this.origin) * this.gain;
  }

  /** As `pixel`, but what lies beyond an end is put at that end. */
  bounded(value) {
    return this.pixel(Math.min(Math.max(value, this.low), this.high));
  }

  value(pixel) {
    const warped = this.origin + (pixel - this.from) / this.gain;
    return this.log ? 10 ** warped : warped;
  }

  /** Returns round values, about `spacing` pixels apart. */
  ticks(spacing) {
    const wanted = Math.max(2, Math.abs(this.to - this.from) / spacing);
    const decades = this.warp(this.high) - this.origin;
    if (this.log && decades >= 1) {
      const step = Math.ceil(decades / wanted);
      const factors = decades * 2.5 < wanted ? [1, 2, 5] : [1];
      return multiples(this.origin - 1, this.origin + decades, step)
        .flatMap((power) => factors.map((factor) => factor * 10 ** power))
        .filter((value) => value >= this.low && value <= this.high);
    }
    const rough = (this.high - this.low) / wanted;
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power * 1.3 >= rough);
    return multiples(this.low, this.high, step);
  }
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  const length = Math.min(100, Math.floor(high / step) - first + 1);
  return Array.from({ length }, (_, i) => (first + i) * step);
}

function worded(value, digits = 12) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
}

/** The least and greatest of the values that an axis can show. */
class Extent {
  low = Infinity;
  high = -Infinity;

  constructor(log) {
    this.log = log;
  }

  add(value) {
    if (!Number.isFinite(value) || (this.log && value <= 0)) return;
    this.low = Math.min(this.low, value);
    this.high = Math.max(this.high, value);
  }

  /** Returns the ends, moved apart by `share` of their distance. They never coincide. */
  padded(share) {
    const { low, high } = this;
    if (low > high) return this.log ? [0.1, 10] : [0, 1];
    const flat = high - low <= 1e-12 * Math.abs(high);
    if (this.log) {
      const factor = flat ? 2 : 10 ** (share * (Math.log10(high) - Math.log10(low)));
      return [Math.max(low / factor, Number.MIN_VALUE), Math.min(high * factor, Number.MAX_VALUE)];
    }
    const margin = flat ? Math.abs(high) / 10 || 1 : share * (high - low);
    return [low - margin, high + margin];
  }
}
