// The counts at the foot of the page.

import { row, show, visible } from './dom.js';
import { servesGy } from './facts.js';
import { count, number, octets, phrases, span } from './format.js';

export function showDetails(s) {
  const { gy, sftp, listen, hold, push } = s;
  visible('reasons-list', servesGy(s));
  visible('requests-list', servesGy(s));
  const reasons = { no_ocs: 'No OCS', rejected: 'Rejected', timeout: 'Timeout', link_lost: 'Link lost', unconfirmed: 'Unconfirmed' };
  show('reasons', Object.entries(reasons).map(([key, label]) =>
    row(label, phrases(count(gy.stored[key].records, 'record'), octets(gy.stored[key].octets), gy.stored[key].seconds > 0 && span(gy.stored[key].seconds)))));
  const types = { initial: 'Initial', update: 'Update', termination: 'Termination', event: 'Event', other: 'Other' };
  show('requests', Object.entries(types).map(([key, label]) => row(label, number(gy.requests[key]))));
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
