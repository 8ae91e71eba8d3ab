// Text only ever enters the page as text nodes, so no event can become markup.

export const byId = (id) => document.getElementById(id);

/** `name` is a tag with optional classes, such as `p.muted`. Children that are false, null or undefined are left out. */
export function element(name, ...children) {
  const [tag, ...classes] = name.split('.');
  const node = document.createElement(tag);
  node.classList.add(...classes);
  node.append(...children.flat().filter((child) => child !== false && child !== null && child !== undefined));
  return node;
}

export function shape(tag, attributes, children = []) {
  const node = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function button(label, onclick, { primary = false, disabled = false } = {}) {
  return Object.assign(element(primary ? 'button.primary' : 'button', label), { type: 'button', onclick, disabled });
}

/** Leaves what has not changed in place, and with it the focus, the selection and how far it was scrolled. */
export function fill(parent, ...children) {
  const next = children.flat().filter(Boolean);
  next.forEach((child, at) => {
    const old = parent.children[at];
    if (!old) return parent.append(child);
    if (old.isEqualNode(child)) return;
    if (old.matches('.scroll') && child.matches('.scroll')) return old.replaceChildren(...child.children);
    old.replaceWith(child);
  });
  while (parent.children.length > next.length) parent.lastElementChild.remove();
}

export function empty(title, text, tone = '') {
  return element(`div.empty${tone && `.${tone}`}`, element('strong', title), text && element('span', text));
}

/** A column is `{ title, cell(row), isNumber }`. */
export function table(columns, rows) {
  const cell = (tag, { isNumber }, content) => {
    const node = element(isNumber ? `${tag}.number` : tag, content);
    return typeof content === 'string' && content.length > 40 ? Object.assign(node, { title: content }) : node;
  };
  const head = element(
    'tr',
    columns.map((column) => cell('th', column, column.title)),
  );
  const body = rows.map((row) =>
    element(
      'tr',
      columns.map((column) => cell('td', column, column.cell(row))),
    ),
  );
  return Object.assign(element('div.scroll', element('table', element('thead', head), element('tbody', body))), {
    tabIndex: 0,
  });
}
