// The counts at the foot of the page.

import { row, show, visible } from './dom.js';
import { servesGy } from './facts.js';
import { count, number, octets, phrases, span } from './format.js';

export function showDetails(s) {
  const { gy, sftp, listen, hold, push } = s;
  visible('reasons-list', servesGy(s));
  visible('requests-list', servesGy(s));
  const words = (key) => (key[0].toUpperCase() + key.slice(1)).replace('_', ' ').replace('ocs', 'OCS');
  show('reasons', Object.entries(gy.stored).map(([reason, stored]) =>
    row(words(reason), phrases(count(stored.records, 'record'), octets(stored.octets), stored.seconds > 0 && span(stored.seconds)))));
  show('requests', Object.entries(gy.requests).map(([type, n]) => row(words(type), number(n))));
  const exceptions = [
    ...Object.entries(gy.refusals).map(([code, n]) => [`Refused with ${code}`, n]),
    ['Repeats', gy.repeats],
    ['Late answers', gy.late_answers],
    ['Charged twice', gy.charged_twice],
    ['Usage relayed with the T flag', gy.relayed_resent.records],
    ['Octets refused by the OCS', gy.usage_refused.octets],
    ['Sessions reopened', hold.catch_up.reopened],
    ['Held requests lost', hold.lost],
    ['Mismatched answers', gy.mismatched_answers],
    ['Failovers', gy.failovers],
    ['Gy connections refused', gy.refused_connections],
    ['SFTP connections refused', sftp.refused_connections],
    ['SFTP logins failed', sftp.failed_logins],
    ['Pushes unconfirmed', push.unconfirmed],
  ].filter(([, n]) => n > 0);
  show('exceptions', exceptions.length ? exceptions.map(([label, n]) => row(label, number(n))) : row('None', ''));
  const addresses = { Gy: listen.gy, SFTP: [listen.sftp], CRANE: listen.crane, Discovery: [listen.discovery], Admin: [listen.admin] };
  show('listening', Object.entries(addresses).flatMap(([label, list]) => list.filter(Boolean).map((address) => row(label, address))));
}
