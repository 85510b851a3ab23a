// The tables of destinations and of outages. Each is hidden while it has no row.

import { html, show, visible } from './dom.js';
import { stateTones } from './facts.js';
import { lasting, number, octets, phrases, span } from './format.js';

const line = (tone, first, ...cells) =>
  html('tr', { 'data-tone': tone }, html('td', { class: 'dot' }, first), ...cells.map((cell) => html('td', {}, cell)));

const nameOf = (s, url) => s.ocs.find((ocs) => ocs.url === url)?.origin_host || url;

const delay = (seconds) => (seconds < 1 ? `${number(seconds * 1000)} ms` : `${number(seconds)} s`);

function destination(s, d) {
  const state = phrases(lasting(s, d.state, d.state !== 'open' && d.since), d.catch_up_refused && 'refuses catch-up');
  return line(d.catch_up_refused ? 'bad' : stateTones[d.state], nameOf(s, d.ocs), d.realm || 'any', d.host || 'any', state,
    number(d.in_flight), number(d.window), d.delay_seconds ? delay(d.delay_seconds) : '–', number(d.kept));
}

function outage(s, o) {
  const start = new Date(o.start).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
  const length = span((Date.parse(o.end ?? s.now) - Date.parse(o.start)) / 1000);
  const granted = phrases(o.granted_octets > 0 && octets(o.granted_octets), o.granted_seconds > 0 && span(o.granted_seconds));
  return line(o.end ? 'idle' : 'bad', nameOf(s, o.ocs), start, o.end ? length : `${length} so far`, o.cause,
    number(o.subscribers), number(o.sessions), granted || 'nothing');
}

export function showTables(s) {
  for (const [id, row] of Object.entries({ destinations: destination, outages: outage })) {
    visible(`${id}-table`, s[id].length > 0);
    show(id, s[id].map((item) => row(s, item)));
  }
}
