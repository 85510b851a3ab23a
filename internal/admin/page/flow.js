// The stages that a request passes, the links between them, and the counts below.

import { cannotStore, ocsOpen, raised } from './answers.js';
import { note, peer, row, show } from './dom.js';
import { count, lasting, number, octets, phrases, size, sum } from './format.js';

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
  const tones = { open: 'good', suspect: 'warn', stalled: 'bad', down: 'bad' };
  const peers = s.ocs.map((ocs) => peer(ocs.origin_host || ocs.url, tones[ocs.state],
    phrases(lasting(s, ocs.state, ocs.since), ocs.origin_host && ocs.url), ocs.state !== 'open' && ocs.last_error));
  show('ocs-stage', peers.length ? peers : note('None is configured.'));
  show('relay-stage', [
    row('Requests', number(sum(Object.values(s.gy.requests)))),
    row('Relayed', number(s.gy.relayed)),
    row('In flight', number(s.gy.in_flight)),
  ]);
  if (!peers.length) wire('ocs', 'idle', 'off');
  else if (ocsOpen(s)) wire('ocs', 'good', 'relaying', rate.requests > 0);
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
  else if (rate.stored > 0) wire('journal', 'caught', `catching ${number(rate.stored)}/s`, true);
  else wire('journal', 'idle', 'standing by');
}

function files(s, rate) {
  show('files-stage', [
    row('Published', number(s.files.published)),
    row('Waiting', `${number(s.files.waiting)} (${size(s.files.waiting_bytes)})`, raised(s, 'files_uncollected') ? 'warn' : undefined),
    row('Downloads', number(s.sftp.downloads)),
    room(s.volumes.files),
  ]);
  if (raised(s, 'files_stalled')) wire('files', 'bad', 'stalled');
  else if (s.files.pending_records) wire('files', 'good', 'writing', rate.stored > 0);
  else wire('files', 'good', 'up to date', rate.stored > 0);
}

function collectors(s, rate) {
  const tones = { ready: 'good', down: 'bad' };
  const items = s.crane.flatMap((session) => [
    row(`Session ${session.id}`, phrases(session.name, `${number(session.backlog_records)} behind`)),
    ...session.servers.map((server) => peer(server.address, tones[server.state] ?? 'warn',
      phrases(server.active ? 'active' : server.state, `priority ${server.priority}`))),
  ]);
  show('crane-stage', items.length ? items : note('CRANE is off.'));
  const served = s.crane.filter((session) => session.servers.some((server) => server.active)).length;
  const moving = rate.stored > 0 || s.crane.some((session) => session.backlog_records > 0);
  if (!s.crane.length) wire('crane', 'idle', 'off');
  else if (!served) wire('crane', raised(s, 'crane_no_server') ? 'bad' : 'idle', 'no collector');
  else if (served < s.crane.length) wire('crane', 'warn', `${served} of ${s.crane.length} served`, moving);
  else if (raised(s, 'crane_keys_disabled')) wire('crane', 'warn', 'held');
  else wire('crane', 'good', moving ? 'streaming' : 'up to date', moving);
}

function details({ gy, sftp, listen }) {
  const reasons = { no_ocs: 'No OCS', timeout: 'Timeout', link_lost: 'Link lost', rejected: 'Rejected' };
  show('reasons', Object.entries(reasons).map(([key, label]) =>
    row(label, phrases(count(gy.stored[key].records, 'record'), octets(gy.stored[key].octets)))));
  const types = { initial: 'Initial', update: 'Update', termination: 'Termination', event: 'Event', other: 'Other' };
  show('requests', Object.entries(types).map(([key, label]) => row(label, number(gy.requests[key]))));
  const exceptions = [
    ...Object.entries(gy.refusals).map(([code, n]) => [`Refused with ${code}`, n]),
    ['Repeats', gy.repeats],
    ['Late answers', gy.late_answers],
    ['Mismatched answers', gy.mismatched_answers],
    ['Failovers', gy.failovers],
    ['Gy connections refused', gy.refused_connections],
    ['SFTP connections refused', sftp.refused_connections],
    ['SFTP logins failed', sftp.failed_logins],
  ].filter(([, n]) => n > 0);
  show('exceptions', exceptions.length ? exceptions.map(([label, n]) => row(label, number(n))) : row('None', ''));
  const addresses = { Gy: listen.gy, SFTP: [listen.sftp], CRANE: listen.crane, Discovery: [listen.discovery], Admin: [listen.admin] };
  show('listening', Object.entries(addresses).flatMap(([label, list]) => list.filter(Boolean).map((address) => row(label, address))));
}

export function showFlow(s, rate) {
  for (const part of [gateways, charging, journal, files, collectors, details]) part(s, rate);
}
