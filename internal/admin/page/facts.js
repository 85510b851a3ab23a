// Questions that several parts of the page ask of a status.

export const raised = (s, ...names) => s.alarms.some((alarm) => names.includes(alarm.name));

export const cannotStore = (s) => raised(s, 'storage_full', 'storage_error');

export const servesGy = (s) => s.listen.gy.length > 0;

export const isUp = ({ state }) => state === 'open' || state === 'overloaded';

export const stateTones = {
  open: 'good', overloaded: 'warn', suspect: 'warn', reopening: 'warn', paused: 'warn', stalled: 'bad', refusing: 'bad', down: 'bad',
};

export const ocsUp = (s) => s.ocs.some(isUp);

export const overloaded = (s) => s.ocs.some((ocs) => ocs.state === 'overloaded');

export const paused = (s, what) => s.pauses.some((pause) => pause.what === what);

export const allPaused = (s) => s.ocs.every((ocs) => ocs.state === 'paused');

// An hour, as in the alert rule.
export const inDoubtLately = (s) => Date.parse(s.now) - Date.parse(s.gy.last_in_doubt) < 3600e3;

export const catchingUp = (s) =>
  ocsUp(s) && s.hold.catch_up.waiting > 0 && !paused(s, 'catch-up') && !raised(s, 'data_copied', 'catch_up_refused');

export const usesHold = ({ hold }) => hold.catch_up.enabled || hold.requests > 0 || hold.settled.records > 0;

export const served = (session) => session.servers.some((server) => server.active);
