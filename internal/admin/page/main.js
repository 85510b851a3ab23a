// Asks the instance once a second, and says so when it stops answering.

import { showAnswers } from './answers.js';
import { longestWindow, points, showCharts } from './charts.js';
import { showDetails } from './details.js';
import { show } from './dom.js';
import { showFlow } from './flow.js';
import { age, phrases, span } from './format.js';
import { showTables } from './tables.js';
import { verdict } from './verdict.js';

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(4000) });
  if (!response.ok) throw new Error(`${path}: HTTP status ${response.status}`);
  return response.json();
}

// ask returns what is known now, given what was known before.
async function ask(before) {
  const status = await get('status');
  const kept = before?.status.started_at === status.started_at ? before.samples : [];
  const samples = kept.concat(await get(`page/history?after=${kept.at(-1)?.at ?? -1}`));
  return { status, samples: samples.filter((sample) => sample.at >= samples.at(-1).at - longestWindow), at: Date.now() };
}

function announce(link, node, [tone, headline, sentence]) {
  document.body.dataset.link = link;
  document.title = phrases(headline, node, 'gyfallback');
  show('headline', headline, { tone });
  show('subline', sentence);
}

function showLive({ status, samples }) {
  const data = points(samples);
  announce('live', status.node_id, verdict(status));
  show('live', 'Live', { tone: 'good' });
  show('node', status.node_id);
  show('uptime', phrases(status.version, `up ${age(status, status.started_at)}`));
  showAnswers(status);
  showFlow(status, data.at(-1) ?? { requests: 0, caught: 0, journalled: 0 });
  showTables(status);
  showCharts(status, data);
  showDetails(status);
}

function showLost(known) {
  const stale = known ? `What is below is from ${new Date(known.at).toLocaleTimeString()}. ` : '';
  announce(known ? 'lost' : 'never', known?.status.node_id, ['bad', 'The instance is not answering', `${stale}This page keeps trying.`]);
  show('live', known ? `No answer for ${span((Date.now() - known.at) / 1000)}` : 'No answer', { tone: 'bad' });
}

async function poll(known) {
  try {
    known = await ask(known);
    showLive(known);
  } catch (error) {
    console.warn(error);
    showLost(known);
  }
  setTimeout(poll, 1000, known);
}

poll();
