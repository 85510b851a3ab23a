// Charts of the instance's own history, which it samples once a second.

import { html, show, svg, visible } from './dom.js';
import { servesGy, usesHold } from './facts.js';
import { compact, number } from './format.js';

export const longestWindow = 600_000;

// points turns running counts into rates. Each is over three samples, so that
// a few requests a second read as a level and not as a saw.
export const points = (samples) => samples.slice(1).map((sample, i) => {
  const from = samples[Math.max(0, i - 2)];
  const seconds = Math.max(sample.at - from.at, 1) / 1000;
  const rate = (key) => Math.max(0, sample[key] - from[key]) / seconds;
  return { ...sample, requests: rate('requests'), caught: rate('caught'), journalled: rate('journalled') };
});

// ceiling returns a round number at or above n whose half is round too.
function ceiling(n) {
  const power = 10 ** Math.floor(Math.log10(Math.max(n, 1)));
  return power * [2, 4, 6, 8, 10].find((step) => step * power >= n);
}

function outages(data) {
  const stretches = [];
  data.forEach((point, i) => {
    if (!point.outage) return;
    if (!data[i - 1]?.outage) stretches.push({ from: (data[i - 1] ?? point).at });
    stretches.at(-1).to = point.at;
  });
  return stretches;
}

function chart(id, data, series) {
  const { width, height } = document.getElementById(id).getBoundingClientRect();
  if (!width) return; // its card is hidden
  const [left, top, bottom] = [36, 6, height - 20];
  const end = data.at(-1)?.at ?? 0;
  const shown = [60_000, 120_000, 240_000].find((w) => w >= end - (data[0]?.at ?? 0)) ?? longestWindow;
  const most = ceiling(1.05 * Math.max(0, ...series.flatMap(({ key }) => data.map((point) => point[key]))));
  const x = (at) => +(width - (end - at) / shown * (width - left)).toFixed(1);
  const y = (value) => +(bottom - value / most * (bottom - top)).toFixed(1);
  const ago = (ms) => (ms < 60_000 ? `${ms / 1000} s ago` : `${ms / 60_000} min ago`);
  const down = outages(data);

  show(id, [
    ...down.map(({ from, to }) => svg('rect', { class: 'outage', x: x(from), y: top, width: x(to) - x(from), height: bottom - top })),
    ...[0, most / 2, most].flatMap((value) => [
      svg('line', { class: 'grid', x1: left, x2: width, y1: y(value), y2: y(value) }),
      svg('text', { x: left - 8, y: y(value) + 4, 'text-anchor': 'end' }, compact(value)),
    ]),
    ...[[shown, 'start'], [shown / 2, 'middle'], [0, 'end']].map(([ms, anchor]) =>
      svg('text', { x: x(end - ms), y: height - 2, 'text-anchor': anchor }, ms ? ago(ms) : 'now')),
    ...(data.length ? series : []).map(({ key, tone, filled }) => {
      const line = `M${data.map((point) => `${x(point.at)} ${y(point[key])}`).join('L')}`;
      return svg('g', { 'data-tone': tone },
        filled && svg('path', { class: 'area', d: `${line}V${bottom}H${x(data[0].at)}Z` }),
        svg('path', { class: 'line', d: line }));
    }),
  ]);
  show(`${id}-legend`, [
    ...series.map(({ key, tone, label }) =>
      html('span', { class: 'dot', 'data-tone': tone }, `${label} `, html('b', {}, number(data.at(-1)?.[key] ?? 0)))),
    down.length > 0 && html('span', { class: 'dot shade', 'data-tone': 'bad' }, 'OCS down'),
  ]);
}

export function showCharts(s, data) {
  visible('rate-card', servesGy(s));
  chart('rate', data, [
    { key: 'requests', tone: 'accent', label: 'Received' },
    { key: 'caught', tone: 'caught', label: 'Caught', filled: true },
  ]);
  chart('backlog', data, [
    { key: 'unfiled', tone: 'caught', label: 'Not in a closed file', filled: true },
    ...(usesHold(s) ? [{ key: 'held', tone: 'accent', label: 'Held' }] : []),
    ...(s.crane.length ? [{ key: 'backlog', tone: 'stream', label: 'CRANE' }] : []),
  ]);
}
