// Scales, their ticks, and numbers and times as text. Times are seconds on the data's own clock.

const DAY = 86400;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

function numberText(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return Number(value.toPrecision(digits)).toExponential();
  const whole = String(Math.round(size)).length;
  return value.toLocaleString("en", { maximumSignificantDigits: Math.max(digits, whole) });
}

function timeText(seconds, withClock) {
  const iso = new Date(1000 * seconds).toISOString();
  return withClock ? `${iso.slice(0, 10)} ${iso.slice(11, 16)}` : iso.slice(0, 10);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.min(200, Math.floor(high / step + 1e-9) - first + 1);
  return Array.from({ length: Math.max(0, count) }, (_, index) => (first + index) * step + 0);
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= rough * 0.999);
}

// Each gives [value, label] for about `count` ticks between `low` and `high`.
const TICKS = {
  linear: (low, high, count) =>
    multiples(low, high, roundStep((high - low) / count)).map((at) => [at, numberText(at, 8)]),

  whole: (low, high, count) =>
    multiples(low, high, Math.max(1, roundStep((high - low) / count))).map((at) => [at, numberText(at)]),

  hour: (low, high) =>
    multiples(low, high, high - low > 9 ? 3 : 1).map((at) => [at, `${String(at).padStart(2, "0")}:00`]),

  month: (low, high) => multiples(low, high, 1).map((at) => [at, MONTHS[at - 1]]),

  log(low, high, count) {
    const decades = Math.log10(high / low);
    if (decades < 0.7) return TICKS.linear(low, high, count);
    const powers = multiples(Math.floor(Math.log10(low)), Math.log10(high), Math.ceil(decades / count));
    return powers
      .flatMap((power) => (decades < 2.5 ? [1, 2, 5] : [1]).map((factor) => factor * 10 ** power))
      .filter((at) => at >= low && at <= high)
      .map((at) => [at, numberText(at)]);
  },

  time(low, high, count) {
    const rough = (high - low) / count;
    const date = (at) => new Date(1000 * at);
    const steps = [0.25, 1, 3, 6, 12, 24, 48, 96, 168, 336].map((hours) => 3600 * hours);
    const step = steps.find((each) => each >= rough);
    if (step) {
      return multiples(low, high, step).map((at) => {
        const day = `${date(at).getUTCDate()} ${MONTHS[date(at).getUTCMonth()]}`;
        return [at, at % DAY ? timeText(at, true).slice(11) : day];
      });
    }
    const month = (at) => 12 * date(at).getUTCFullYear() + date(at).getUTCMonth();
    const wanted = rough / (30.4 * DAY);
    const months = [1, 2, 3, 6].find((each) => each >= wanted) ?? 12 * Math.max(1, roundStep(wanted / 12));
    return multiples(month(low), month(high), months)
      .map((index) => {
        const year = Math.floor(index / 12);
        const at = Date.UTC(year, index % 12) / 1000;
        return [at, months < 12 ? `${MONTHS[index % 12]} ${year}` : `${year}`];
      })
      .filter(([at]) => at >= low);
  },
};

function scale(low, high, from, to, logarithmic) {
  const [warp, unwarp] = logarithmic ? [Math.log, Math.exp] : [Number, Number];
  const start = warp(low);
  const slope = (to - from) / (warp(high) - start);
  const place = (value) => from + (warp(value) - start) * slope;
  place.value = (pixel) => unwarp(start + (pixel - from) / slope);
  return place;
}

// The first index of the sorted `values` that is not below `value`.
function indexOf(values, value) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}
