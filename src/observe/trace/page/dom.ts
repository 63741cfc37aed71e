/**
 * DOM helpers for the trace page. Strings from the trace are always inserted as text, and never as
 * markup.
 */
import { type Colour, cssColour, DARK_THEME } from "./colours.js";

export function byId<T extends HTMLElement = HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

export function element(tag: string, ...children: (Node | string)[]): HTMLElement {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

export function swatch(colour: Colour, shape: "square" | "arrow" = "square"): HTMLElement {
  const made = element("span");
  made.className = `swatch ${shape}`;
  made.style.background = cssColour(colour);
  return made;
}

/** Makes a button that looks like a link. */
export function link(text: string, action: () => void): HTMLElement {
  const made = element("button", text);
  made.className = "link";
  made.addEventListener("click", action);
  return made;
}

export function row(...cells: (Node | string)[]): HTMLElement {
  return element("tr", ...cells.map((cell) => element("td", cell)));
}

/** Shows a tooltip beside a point of a canvas. The first line is its heading. */
export function showTooltip(canvas: HTMLElement, x: number, y: number, lines: string[]): void {
  const tooltip = byId("tooltip");
  const { left, top } = canvas.getBoundingClientRect();
  const { clientWidth, clientHeight } = document.documentElement;
  const beside = (at: number, size: number, room: number): string =>
    `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
  tooltip.replaceChildren(...lines.map((line) => element("div", line)));
  tooltip.hidden = false;
  tooltip.style.left = "0";
  tooltip.style.left = beside(left + x, tooltip.offsetWidth, clientWidth);
  tooltip.style.top = beside(top + y, tooltip.offsetHeight, clientHeight);
}

export function hideTooltip(): void {
  byId("tooltip").hidden = true;
}

/** Returns a mouse event's position relative to an element. */
export function pointIn(target: HTMLElement, event: MouseEvent): [x: number, y: number] {
  const { left, top } = target.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

/** Binds keys to actions. Keys with Ctrl, Meta or Alt are left to the browser's own short cuts. */
export function onKeys(target: HTMLElement, actions: Partial<Record<string, () => void>>): void {
  target.addEventListener("keydown", (event) => {
    const action = actions[event.key];
    if (action === undefined || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

/** Calls `paint` whenever the canvas's size or the theme changes. */
export function keepPainted(canvas: HTMLCanvasElement, paint: () => void): void {
  new ResizeObserver(paint).observe(canvas);
  matchMedia(DARK_THEME).addEventListener("change", paint);
}

/** Clears a canvas, and returns a context that draws on it in CSS pixels. */
export function resetCanvas(canvas: HTMLCanvasElement): CanvasRenderingContext2D {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const context = canvas.getContext("2d") as CanvasRenderingContext2D;
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "11px system-ui, sans-serif";
  context.textBaseline = "middle";
  return context;
}
