// Builds elements. A string is always added as text, so nothing that users write becomes markup.

const SVG = "http://www.w3.org/2000/svg";
let lastId = 0;

/** An element. `onclick` and the like are listeners; a false or null attribute is left out. */
export function h(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS(SVG, tag), attributes, children);
}

/** Replace an element's children. Lists are flattened, and false and null are skipped. */
export function fill(element, ...children) {
  const present = children.flat(Infinity).filter((child) => child != null && child !== false);
  element.replaceChildren(...present);
  return element;
}

export function newId() {
  return `id-${++lastId}`;
}

/** Call `action` once calls have stopped for a moment, unless `cancel` is called first. */
export function debounce(action, milliseconds) {
  let timer;
  const cancel = () => clearTimeout(timer);
  const soon = () => {
    cancel();
    timer = setTimeout(action, milliseconds);
  };
  return Object.assign(soon, { cancel });
}

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}
