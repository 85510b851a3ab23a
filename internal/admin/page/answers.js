// The cards at the top: how much was caught, and who has it now. Each function
// returns a tone, a figure and a note, or null if its card has nothing to say.

import { html, show, visible } from './dom.js';
import { paused, raised, served, servesGy, usesHold } from './facts.js';
import { count, lasting, number, octets, phrases, some, span, sum } from './format.js';

// time goes on from a figure in octets.
const time = (seconds) => (seconds ? `and ${span(seconds)} ` : '');

function caught(s) {
  if (!servesGy(s)) return null;
  const toBilling = Object.values(s.gy.stored);
  const parts = [...toBilling, s.hold.held, s.hold.settled];
  const records = sum(parts.map((part) => part.records));
  const earlier = s.journal.last_record > s.import.records && 'Records of earlier runs are not counted here';
  if (!records) return ['idle', 'None', earlier || 'No CCR-T has had to be stored'];
  const usage = octets(sum(parts.map((part) => part.octets)));
  const within = `${time(sum(parts.map((part) => part.seconds)))}in ${count(records, 'record')}`;
  if (!usesHold(s)) return ['caught', usage, `${within}, all to billing`];
  return ['caught', usage, phrases(
    within,
    some(s.hold.held.records, 'held'),
    some(s.hold.settled.records, 'settled'),
    some(sum(toBilling.map((part) => part.records)), 'to billing'))];
}

function held(s) {
  if (!usesHold(s)) return null;
  const { hold } = s;
  const settled = hold.settled.records > 0 && `${octets(hold.settled.octets)} settled by the OCS`;
  if (!hold.requests) return ['idle', 'Nothing', settled || 'No request waits for the OCS'];
  const { waiting, sent, seconds_left: left } = hold.catch_up;
  return ['accent', count(hold.requests, 'request'), phrases(
    octets(hold.held.octets),
    paused(s, 'catch-up') && 'catch-up is paused',
    `oldest ${span(hold.oldest_seconds)}`,
    some(hold.awaiting_answer, 'awaiting a late answer'),
    left > 0 && `${number(sent)} sent, ${number(waiting)} to go, about ${span(left)} left`,
    settled)];
}

function interim(s) {
  const i = s.interim;
  if (!i.enabled) return null;
  const granted = i.grants ? `${octets(i.granted_octets)} ${time(i.granted_seconds)}granted in ${count(i.grants, 'grant')}` : 'No grant has been needed';
  return [i.sessions ? 'accent' : 'idle', count(i.sessions, 'session'), phrases(paused(s, 'interim') && 'Paused', granted, some(i.denials, 'denied'),
    ...(i.ungranted ?? []).map((u) => some(u.requests, `would have had no grant in an outage: ${u.meaning}`)))];
}

function doubt({ gy }) {
  if (!gy.in_doubt.records && !gy.charged_twice) return null;
  return [gy.charged_twice ? 'bad' : 'warn', octets(gy.in_doubt.octets), phrases(
    `Billing has ${count(gy.in_doubt.records, 'record')} that the OCS may have charged`,
    some(gy.charged_twice, 'charged twice'))];
}

function imported(s) {
  const i = s.import;
  if (!i.enabled) return null;
  return [raised(s, 'import_stalled', 'import_damaged') ? 'bad' : 'idle', count(i.records, 'record'), phrases(
    `from ${count(i.files, 'file')}`,
    some(i.waiting_files, 'waiting'),
    some(i.damaged_files, 'damaged'),
    some(i.repeated_records, 'repeated records left out'))];
}

function files(s) {
  const { files: f, ledger } = s;
  const stuck = raised(s, 'files_stalled', 'files_uncollected', 'push_failing', 'push_conflict');
  const tone = stuck || raised(s, 'files_removed_unread') ? 'warn' : 'idle';
  const waiting = f.waiting + s.push.renaming;
  const pending = phrases(
    f.pending_records > 0 && `${count(f.pending_records, 'record')} not yet in a closed file`,
    some(s.import.waiting_files, 'not yet imported'));
  const missed = phrases(some(ledger.files_removed_unread, 'removed unread'), some(ledger.files_unknown, 'unknown'));
  const fates = phrases(some(ledger.files_collected, 'collected'), missed);
  if (waiting) return [tone, `${count(waiting, 'file')} waiting`, phrases(f.waiting > 0 && `Oldest ${span(f.oldest_waiting_seconds)}`, pending, fates)];
  if (raised(s, 'files_removed_unread')) return [tone, 'Not all', phrases(pending, fates)];
  if (pending) return [tone, 'Not yet', phrases(pending, fates)];
  if (!s.journal.last_record && !fates) return ['idle', 'Nothing to collect', 'No record has gone to billing'];
  // An empty folder does not show that billing has read anything. Only the ledger does.
  if (missed || !ledger.files_collected || raised(s, 'ledger_stalled')) return ['idle', 'None waiting', fates];
  return ['good', 'All collected', `${count(ledger.files_collected, 'file')} read whole or pushed`];
}

function stream(s) {
  if (!s.crane.length) return null;
  const behind = Math.max(...s.crane.map((session) => session.backlog_records));
  const skipped = sum(s.crane.map((session) => session.skipped));
  const unserved = !s.crane.every(served);
  const detail = phrases(
    `${number(sum(s.crane.map((session) => session.acknowledged)))} acknowledged`,
    some(skipped, 'skipped, in files only'),
    unserved && 'a session has no collector');
  if (behind) return [unserved || skipped ? 'warn' : 'idle', `${count(behind, 'record')} behind`, detail];
  if (skipped) return ['warn', 'With a gap', detail];
  if (!s.journal.last_record) return ['idle', 'Nothing to send', detail];
  return ['good', 'Up to date', detail];
}

function alarm(s, a) {
  const critical = a.severity === 'critical';
  return html('li', { 'data-tone': critical ? 'bad' : 'warn' },
    html('b', {}, a.message),
    html('span', { class: 'severity' }, lasting(s, critical ? 'Critical' : 'Warning', a.since)),
    html('span', { class: 'note' }, a.action),
    html('span', { class: 'note' }, a.name));
}

export function showAnswers(s) {
  const gravestFirst = [...s.alarms].sort((a, b) => (b.severity === 'critical') - (a.severity === 'critical'));
  show('alarms', gravestFirst.map((a) => alarm(s, a)));
  visible('restart', s.restart_needed.length > 0);
  show('restart', `These changed keys wait for a restart: ${s.restart_needed.join(', ')}`);
  for (const [id, card] of Object.entries({ caught, held, interim, doubt, imported, files, stream })) {
    const answer = card(s);
    visible(`${id}-card`, answer);
    if (!answer) continue;
    const [tone, figure, detail] = answer;
    show(id, figure, { tone });
    show(`${id}-note`, detail);
  }
}
