// What every page does. A page's scripts are joined into one, in the order that its Rust file gives.

/**
 * The element that `selector` finds, which must be of the given kind.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} kind
 * @returns {T}
 */
function find(selector, kind) {
  const found = document.querySelector(selector);
  if (!(found instanceof kind)) throw new Error(`the page has no ${selector}`);
  return found;
}

/**
 * @param {string} selector
 * @returns {HTMLElement[]}
 */
function findAll(selector) {
  return [...document.querySelectorAll(selector)].filter((found) => found instanceof HTMLElement);
}

/**
 * A new element. Text enters the page only this way or as `textContent`, so it is never read as markup.
 * @param {string} tag
 * @param {string} className
 * @param {string} text
 * @returns {HTMLElement}
 */
function element(tag, className, text) {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

/** @param {HTMLElement} button One that follows a command. */
async function copyCommand(button) {
  const command = button.previousElementSibling;
  if (!command) return;
  getSelection()?.selectAllChildren(command);
  try {
    await navigator.clipboard.writeText(command.textContent ?? "");
    button.textContent = "Copied";
  } catch {
    // Pages served without TLS have no clipboard.
    button.textContent = "Press Ctrl+C";
  }
}

document.documentElement.classList.add("has-script");
for (const button of findAll("button.copy")) button.addEventListener("click", () => copyCommand(button));
