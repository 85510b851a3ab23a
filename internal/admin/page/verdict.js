// The headline: is all well?

import { allPaused, cannotStore, catchingUp, inDoubtLately, isUp, ocsUp, overloaded, paused, raised, servesGy } from './facts.js';
import { age, count } from './format.js';

function outage(s) {
  const state = allPaused(s) ? 'paused' : 'down';
  const fate = s.hold.catch_up.enabled ? 'held until the OCS is back' : 'passed on to billing';
  if (s.interim.enabled && !paused(s, 'interim')) {
    return [`The OCS is ${state}, and sessions run on interim quota`, `Their usage is synced to disk, and ${fate}.`];
  }
  return [`The OCS is ${state}, and usage is being caught`, `Each CCR-T is synced to disk, answered with success and ${fate}.`];
}

const doubt = (s) =>
  ['Records have gone to billing in doubt', `The OCS may have charged them too. The last was ${age(s, s.gy.last_in_doubt)} ago.`];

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
  if (s.ocs.length && !ocsUp(s)) return [tone, ...outage(s)];
  if (raised(s, 'data_copied')) return [tone, 'Held records need a decision', 'The data folder was moved or restored, so none of them is sent.'];
  if (raised(s, 'catch_up_refused')) return [tone, 'The OCS refuses catch-up', 'The held records wait, and it gets only trials.'];
  if (overloaded(s)) return [tone, 'The OCS is overloaded, and is being shielded', 'It gets what it can answer. The rest is served as in an outage.'];
  if (inDoubtLately(s)) return [tone, ...doubt(s)];
  if (s.pauses.length && s.alarms.every((alarm) => alarm.name === 'paused')) return [tone, 'Running with a pause', activity(s)];
  if (s.alarms.length) return [tone, `${count(s.alarms.length, 'alarm')} to look at`, activity(s)];
  if (!servesGy(s)) return ['good', 'All is well', activity(s)];
  if (catchingUp(s)) return ['caught', 'The OCS is catching up', 'Held requests are being sent to it, behind the live traffic.'];
  if (!s.pgws.length) return ['idle', 'Waiting for a gateway', `Point a PGW's Gy peer at ${s.listen.gy.join(' or ')}.`];
  if (!s.ocs.length) return ['good', 'Catching every CCR-T', 'No OCS is configured, so this is the gateway’s peer of last resort.'];
  if (!s.ocs.every(isUp)) return ['warn', 'Charging works, with an OCS out of service', 'New sessions go to an OCS that is open.'];
  return ['good', 'All is well', 'Gy traffic is being relayed to the OCS. Any CCR-T that it fails to take is caught.'];
}
