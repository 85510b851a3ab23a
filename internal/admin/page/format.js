// Figures read as they do in `gyfallback status`.

export const number = (n) => n.toLocaleString('en-US', { maximumFractionDigits: n < 10 ? 1 : 0 });

export const compact = (n) => n.toLocaleString('en-US', { notation: 'compact', maximumFractionDigits: 1 });

export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? '' : 's'}`;

export const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

export const phrases = (...parts) => parts.filter(Boolean).join(' · ');

// some is a figure for phrases, which leaves it out while it is 0. No line breaks after it.
export const some = (n, what) => n > 0 && `${number(n)}\u00a0${what}`;

function scaled(n, base, units) {
  let shown = `${n} B`;
  for (const unit of units) {
    if (n < base - 0.5) break;
    n /= base;
    shown = `${n < 999.5 ? n.toPrecision(3) : n.toFixed(0)} ${unit}`;
  }
  return shown;
}

export const octets = (n) => scaled(n, 1000, ['kB', 'MB', 'GB', 'TB', 'PB', 'EB']);

export const size = (n) => scaled(n, 1024, ['KiB', 'MiB', 'GiB', 'TiB', 'PiB', 'EiB']);

export function span(seconds) {
  const s = Math.max(0, Math.floor(seconds));
  const whole = Math.floor;
  if (s < 60) return `${s}s`;
  if (s < 3600) return `${whole(s / 60)}m ${s % 60}s`;
  if (s < 86400) return `${whole(s / 3600)}h ${whole(s % 3600 / 60)}m`;
  return `${whole(s / 86400)}d ${whole(s % 86400 / 3600)}h`;
}

// age goes by the instance's clock, not the browser's.
export const age = (status, time) => span((Date.parse(status.now) - Date.parse(time)) / 1000);

export const lasting = (status, state, since) => (since ? `${state} for ${age(status, since)}` : state);
