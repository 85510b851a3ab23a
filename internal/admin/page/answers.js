// The top of the page: is all well, how much was caught, and has billing got it.

import { html, show } from './dom.js';
import { count, lasting, number, octets, phrases, span, sum } from './format.js';

export const raised = (s, ...names) => s.alarms.some((alarm) => names.includes(alarm.name));

export const cannotStore = (s) => raised(s, 'storage_full', 'storage_error');

export const ocsOpen = (s) => s.ocs.some((ocs) => ocs.state === 'open');

// verdict returns a tone, a headline and a sentence. The gravest fact wins.
export function verdict(s) {
  const critical = s.alarms.some((alarm) => alarm.severity === 'critical');
  const tone = critical ? 'bad' : 'warn';
  if (!s.ready) return ['warn', 'Not ready', 'The instance is starting or stopping, and is not serving Gy.'];
  if (cannotStore(s)) return [tone, 'Storage needs attention', 'A CCR-T that cannot be stored is refused, and its usage is at risk.'];
  if (s.ocs.length && !ocsOpen(s)) {
    return [tone, 'The OCS is down, and usage is being caught', 'Each CCR-T is synced to disk, answered with success and passed on to billing.'];
  }
  if (s.alarms.length) {
    return [tone, `${count(s.alarms.length, 'alarm')} to look at`, s.ocs.length ? 'Gy traffic is being relayed to the OCS.' : 'Every CCR-T is being stored.'];
  }
  if (!s.pgws.length) return ['idle', 'Waiting for a gateway', `Point a PGW's Gy peer at ${s.listen.gy.join(' or ')}.`];
  if (!s.ocs.length) return ['good', 'Catching every CCR-T', 'No OCS is configured, so this is the gateway’s peer of last resort.'];
  if (s.ocs.some((ocs) => ocs.state !== 'open')) return ['warn', 'Charging works, with an OCS out of service', 'New sessions go to an OCS that is open.'];
  return ['good', 'All is well', 'Gy traffic is being relayed to the OCS. Any CCR-T that it fails to take is caught.'];
}

function files(s) {
  const f = s.files;
  const tone = raised(s, 'files_stalled', 'files_uncollected') ? 'warn' : 'idle';
  const pending = f.pending_records > 0 && `${count(f.pending_records, 'record')} not yet in a closed file`;
  const expired = s.sftp.retention_removals;
  if (f.waiting) return [tone, `${count(f.waiting, 'file')} waiting`, phrases(`Oldest ${span(f.oldest_waiting_seconds)}`, pending)];
  if (pending) return [tone, 'Not yet', pending];
  // Retention empties the folder too, and that says nothing about billing.
  if (expired) return ['idle', 'None waiting', `Retention removed ${count(expired, 'file')}, collected or not`];
  if (!s.journal.last_record) return ['idle', 'Nothing to collect', 'No record has been stored'];
  return ['good', 'All collected', 'Every record is in a closed file, and none is waiting'];
}

function stream(s) {
  if (!s.crane.length) return ['idle', 'Off', 'No CRANE session is configured'];
  const behind = Math.max(...s.crane.map((session) => session.backlog_records));
  const skipped = sum(s.crane.map((session) => session.skipped));
  const unserved = s.crane.some((session) => !session.servers.some((server) => server.active));
  const detail = phrases(
    `${number(sum(s.crane.map((session) => session.acknowledged)))} acknowledged`,
    skipped > 0 && `${number(skipped)} skipped, in files only`,
    unserved && 'a session has no collector');
  if (behind) return [unserved || skipped ? 'warn' : 'idle', `${count(behind, 'record')} behind`, detail];
  if (skipped) return ['warn', 'With a gap', detail];
  if (!s.journal.last_record) return ['idle', 'Nothing to send', detail];
  return ['good', 'Up to date', detail];
}

function caught(s) {
  const reasons = Object.values(s.gy.stored);
  const records = sum(reasons.map((reason) => reason.records));
  const earlier = s.journal.last_record > 0 && 'Earlier runs stored records, which are not counted here';
  if (!records) return ['idle', 'None', earlier || 'No CCR-T has had to be stored'];
  return ['caught', octets(sum(reasons.map((reason) => reason.octets))), `in ${count(records, 'record')} that the OCS did not confirm`];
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
  for (const [id, answer] of Object.entries({ caught, files, stream })) {
    const [tone, figure, detail] = answer(s);
    show(id, figure, { tone });
    show(`${id}-note`, detail);
  }
}
