// Building and renewing elements. Text only ever becomes a text node, so no name from a site file can be markup.

const SVG_TAGS = new Set(["svg", "path", "rect"]);

/** An element from "tag.class.class", optionally its attributes and `on…` listeners, and its children. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag || "div");
  element.classList.add(...classes.filter(Boolean));
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** Give an element these children, changing only what differs, so that a click or a selection outlasts the cycle. */
export function fill(parent, ...children) {
  const fresh = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const old = [...parent.childNodes];
  old.slice(fresh.length).forEach((node) => node.remove());
  fresh.forEach((node, place) => (old[place] ? renew(old[place], node) : parent.append(node)));
}

function renew(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old instanceof Element && old.cloneNode().isEqualNode(fresh.cloneNode())) fill(old, [...fresh.childNodes]);
  else old.replaceWith(fresh);
}

export function select(label, options, chosen, onchange) {
  const choices = options.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return h("select", { "aria-label": label, onchange: (event) => onchange?.(event.target.value) }, choices);
}

export const panel = (name, title, ...children) => h(`section.panel.${name}`, h("h2", title), children);

/** `columns` are pairs of heading and class. On a phone each row becomes a block, with the headings as labels. */
export function table(columns, rows) {
  const cell = (content, place) => h(`td.${columns[place][1] ?? ""}`, { "data-label": columns[place][0] }, content);
  return h(
    "table",
    h(
      "thead",
      h(
        "tr",
        columns.map(([heading, kind]) => h(`th.${kind ?? ""}`, heading)),
      ),
    ),
    h(
      "tbody",
      rows.map((cells) => h("tr", cells.map(cell))),
    ),
  );
}
