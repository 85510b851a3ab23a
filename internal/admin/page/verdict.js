// The headline: is all well?

import { cannotStore, catchingUp, ocsOpen, servesGy } from './facts.js';
import { count } from './format.js';

function outage(s) {
  const fate = s.hold.catch_up.enabled ? 'held until the OCS is back' : 'passed on to billing';
  if (s.interim.enabled) return ['The OCS is down, and sessions run on interim quota', `Their usage is synced to disk, and ${fate}.`];
  return ['The OCS is down, and usage is being caught', `Each CCR-T is synced to disk, answered with success and ${fate}.`];
}

function activity(s) {
  if (!servesGy(s)) return 'Gy is off. This instance only delivers a gateway’s own files.';
  return s.ocs.length ? 'Gy traffic is being relayed to the OCS.' : 'Every CCR-T is being stored.';
}

// verdict returns a tone, a headline and a sentence. The gravest fact wins.
export function verdict(s) {
  const critical = s.alarms.some((alarm) => alarm.severity === 'critical');
  const tone = critical ? 'bad' : 'warn';
  if (!s.ready) return ['warn', 'Not ready', 'The instance is starting or stopping.'];
  if (cannotStore(s)) return [tone, 'Storage needs attention', 'A CCR-T that cannot be stored is refused, and its usage is at risk.'];
  if (s.ocs.length && !ocsOpen(s)) return [tone, ...outage(s)];
  if (s.alarms.length) return [tone, `${count(s.alarms.length, 'alarm')} to look at`, activity(s)];
  if (!servesGy(s)) return ['good', 'All is well', activity(s)];
  if (catchingUp(s)) return ['caught', 'The OCS is catching up', 'Held requests are being sent to it, behind the live traffic.'];
  if (!s.pgws.length) return ['idle', 'Waiting for a gateway', `Point a PGW's Gy peer at ${s.listen.gy.join(' or ')}.`];
  if (!s.ocs.length) return ['good', 'Catching every CCR-T', 'No OCS is configured, so this is the gateway’s peer of last resort.'];
  if (s.ocs.some((ocs) => ocs.state !== 'open')) return ['warn', 'Charging works, with an OCS out of service', 'New sessions go to an OCS that is open.'];
  return ['good', 'All is well', 'Gy traffic is being relayed to the OCS. Any CCR-T that it fails to take is caught.'];
}
