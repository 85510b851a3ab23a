// The stages that a request passes, and the links between them.

import { note, peer, row, show } from './dom.js';
import { allPaused, cannotStore, catchingUp, isUp, ocsUp, overloaded, raised, served, servesGy, stateTones, usesHold } from './facts.js';
import { count, lasting, number, phrases, size, sum } from './format.js';

const wire = (id, tone, label, moving = false) => show(`${id}-wire`, label, { tone, moving });

function room(volume) {
  if (!volume.total_bytes) return row('Free space', 'unknown');
  const share = volume.free_bytes / volume.total_bytes;
  return row('Free space', `${size(volume.free_bytes)} (${Math.floor(share * 100)}%)`, share < 0.1 ? 'warn' : undefined);
}

function gateways(s, rate) {
  const links = s.pgws.map((pgw) => peer(pgw.origin_host, 'good', phrases(lasting(s, 'open', pgw.since), pgw.address)));
  show('pgw-stage', links.length ? links : note('None is connected.'));
  if (links.length) wire('pgw', 'good', `${number(rate.requests)}/s`, rate.requests > 0);
  else wire('pgw', 'idle', 'no link');
}

function charging(s, rate) {
  const peers = s.ocs.map((ocs) => peer(ocs.origin_host || ocs.url, stateTones[ocs.state],
    phrases(lasting(s, ocs.state, ocs.since), ocs.origin_host && ocs.url), !isUp(ocs) && ocs.last_error));
  show('ocs-stage', peers);
  show('relay-stage', [
    row('Requests', number(sum(Object.values(s.gy.requests)))),
    row('Relayed', number(s.gy.relayed)),
    row('In flight', number(s.gy.in_flight)),
    usesHold(s) && row('Held', number(s.hold.requests)),
  ]);
  if (overloaded(s)) wire('ocs', 'warn', 'limited', true);
  else if (catchingUp(s)) wire('ocs', 'caught', 'catching up', true);
  else if (ocsUp(s)) wire('ocs', 'good', 'relaying', rate.requests > 0);
  else if (allPaused(s)) wire('ocs', 'warn', 'paused');
  else wire('ocs', 'bad', 'down');
}

function journal(s, rate) {
  const { syncs, damaged } = s.journal;
  show('journal-stage', [
    row('Last record', number(s.journal.last_record)),
    row('Size', size(s.journal.bytes)),
    row('Mean sync', syncs.count ? `${(syncs.seconds / syncs.count * 1000).toFixed(2)} ms` : 'none yet'),
    room(s.volumes.journal),
    damaged > 0 && row('Damaged stretches', number(damaged), 'bad'),
  ]);
  if (cannotStore(s)) wire('journal', 'bad', 'storage alarm');
  else if (rate.journalled > 0) wire('journal', 'caught', `storing ${number(rate.journalled)}/s`, true);
  else wire('journal', 'idle', 'standing by');
}

function pushServer(server) {
  if (server.failing) return peer(server.url, 'bad', server.last_error);
  return peer(server.url, server.files ? 'good' : 'idle', `${count(server.files, 'file')} pushed`);
}

function files(s, rate) {
  const { files: f, ledger } = s;
  const alarmed = (name) => (raised(s, name) ? 'warn' : undefined);
  show('files-stage', [
    row('Published', number(f.published)),
    row('Waiting', `${number(f.waiting)} (${size(f.waiting_bytes)})`, alarmed('files_uncollected')),
    s.sftp.waiting_in_doubt > 0 && row('Of those, in doubt', number(s.sftp.waiting_in_doubt)),
    row('Collected', number(ledger.files_collected)),
    ledger.files_removed_unread > 0 && row('Removed unread', number(ledger.files_removed_unread), alarmed('files_removed_unread')),
    room(s.volumes.files),
    ...s.push.servers.map(pushServer),
  ]);
  const moving = rate.journalled > 0;
  if (raised(s, 'files_stalled', 'import_stalled')) wire('files', 'bad', 'stalled');
  else if (servesGy(s)) wire('files', 'good', f.pending_records ? 'writing' : 'up to date', moving);
  else if (s.import.enabled) wire('files', 'good', moving || s.import.waiting_files ? 'importing' : 'up to date', moving);
  else wire('files', 'idle', 'no import');
}

function collectors(s, rate) {
  const tones = { ready: 'good', down: 'bad' };
  show('crane-stage', s.crane.flatMap((session) => [
    row(`Session ${session.id}`, phrases(session.name, `${number(session.backlog_records)} behind`)),
    session.disabled_keys.length > 0 && note(`Disabled keys: ${session.disabled_keys.join(', ')}`),
    ...session.servers.map((server) => peer(server.address, tones[server.state] ?? 'warn',
      phrases(server.active ? 'active' : server.state, `priority ${server.priority}`))),
  ]));
  const active = s.crane.filter(served).length;
  const moving = rate.journalled > 0 || s.crane.some((session) => session.backlog_records > 0);
  if (!active) wire('crane', raised(s, 'crane_no_server') ? 'bad' : 'idle', 'no collector');
  else if (active < s.crane.length) wire('crane', 'warn', `${active} of ${s.crane.length} served`, moving);
  else if (raised(s, 'crane_keys_disabled')) wire('crane', 'warn', 'keys disabled');
  else wire('crane', 'good', moving ? 'streaming' : 'up to date', moving);
}

export function showFlow(s, rate) {
  Object.assign(document.getElementById('flow').dataset, { gy: servesGy(s), ocs: s.ocs.length > 0, crane: s.crane.length > 0 });
  document.getElementById('files-wire').classList.toggle('left', !servesGy(s));
  for (const part of [gateways, charging, journal, files, collectors]) part(s, rate);
}
