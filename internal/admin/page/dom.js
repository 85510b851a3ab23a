// Everything reaches the page through these functions, as text nodes: peers
// choose their own names and error texts, and those must never become markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children.filter(Boolean));
  return node;
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

// show sets an element's content and data attributes. It leaves alone the
// children that have not changed, so that a reader can select and copy them.
export function show(id, content, data = {}) {
  const target = document.getElementById(id);
  Object.assign(target.dataset, data);
  const next = [...html('div', {}, ...[content].flat()).childNodes];
  next.forEach((node, i) => {
    const old = target.childNodes[i];
    if (!old) target.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  });
  while (target.childNodes.length > next.length) target.lastChild.remove();
}

export function visible(id, shown) {
  document.getElementById(id).hidden = !shown;
}

export const row = (label, value, tone) =>
  html('li', { class: 'row', 'data-tone': tone }, html('span', {}, label), html('span', {}, value));

export const note = (text) => html('li', { class: 'note' }, text);

export const peer = (name, tone, ...notes) =>
  html('li', { class: 'peer', 'data-tone': tone },
    html('p', { class: 'dot' }, name),
    ...notes.filter(Boolean).map((text) => html('p', { class: 'note' }, text)));
