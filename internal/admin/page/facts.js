// Questions that several parts of the page ask of a status.

export const raised = (s, ...names) => s.alarms.some((alarm) => names.includes(alarm.name));

export const cannotStore = (s) => raised(s, 'storage_full', 'storage_error');

export const servesGy = (s) => s.listen.gy.length > 0;

export const ocsOpen = (s) => s.ocs.some((ocs) => ocs.state === 'open');

export const catchingUp = (s) => ocsOpen(s) && s.hold.catch_up.waiting > 0;

export const usesHold = ({ hold }) => hold.catch_up.enabled || hold.requests > 0 || hold.settled.records > 0;

export const served = (session) => session.servers.some((server) => server.active);
