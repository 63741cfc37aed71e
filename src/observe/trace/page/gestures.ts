/**
 * Turns the mouse, the wheel and touches on the timeline into its actions. Vertical scrolling, by
 * wheel or by finger, is left to the browser.
 */
import { pointIn } from "./dom.js";

/** A pointer that moves further than this many pixels while it is down has dragged, not clicked. */
const CLICK_SLOP = 5;
/** Fingers that are closer than this count as this far apart, so that a pinch cannot jump. */
const MIN_SPREAD = 20;
const WHEEL_PIXELS_PER_DOUBLING = 150;
/** The pixels for each step of a wheel that reports lines and not pixels. */
const WHEEL_LINE = 30;

type Point = [x: number, y: number];

/** Positions are in CSS pixels, from the canvas's top left corner. */
export interface GestureActions {
  hover(x: number, y: number): void;
  pick(x: number, y: number, isTouch: boolean): void;
  pan(pixels: number): void;
  zoom(factor: number, x: number): void;
}

export class Gestures {
  /** The latest position of each pointer that is down. */
  private readonly pointers = new Map<number, Point>();
  /** Where the first pointer went down, for as long as the gesture may still be a click. */
  private clickPoint: Point | undefined;

  constructor(
    private readonly canvas: HTMLElement,
    private readonly actions: GestureActions,
  ) {
    canvas.addEventListener("wheel", (event) => this.turnWheel(event), { passive: false });
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => this.move(event));
    canvas.addEventListener("pointerup", (event) => this.release(event));
    canvas.addEventListener("pointercancel", ({ pointerId }) => this.pointers.delete(pointerId));
  }

  private press(event: PointerEvent): void {
    if (event.button !== 0) return;
    const point = pointIn(this.canvas, event);
    this.clickPoint = this.pointers.size === 0 ? point : undefined;
    this.pointers.set(event.pointerId, point);
    this.canvas.setPointerCapture(event.pointerId);
  }

  private move(event: PointerEvent): void {
    const { pointers, actions, clickPoint } = this;
    const point = pointIn(this.canvas, event);
    const before = pointers.get(event.pointerId);
    if (before === undefined) return actions.hover(...point);
    if (clickPoint !== undefined && distance(clickPoint, point) <= CLICK_SLOP) return;
    this.clickPoint = undefined;
    pointers.set(event.pointerId, point);
    const other = [...pointers.values()].find((each) => each !== point);
    if (other === undefined) return actions.pan(before[0] - point[0]);
    const [was, is] = [before, point].map((each) => Math.max(MIN_SPREAD, distance(each, other)));
    actions.zoom(is / was, other[0]);
  }

  private release(event: PointerEvent): void {
    if (this.pointers.delete(event.pointerId) && this.clickPoint !== undefined)
      this.actions.pick(...this.clickPoint, event.pointerType === "touch");
  }

  /** A browser reports a pinch on a trackpad as the wheel with Ctrl. */
  private turnWheel(event: WheelEvent): void {
    const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : WHEEL_LINE;
    const [right, down] = [unit * event.deltaX, unit * event.deltaY];
    if (event.ctrlKey || event.metaKey)
      this.actions.zoom(2 ** (-down / WHEEL_PIXELS_PER_DOUBLING), pointIn(this.canvas, event)[0]);
    else if (event.shiftKey || Math.abs(right) > Math.abs(down)) this.actions.pan(right || down);
    else return;
    event.preventDefault();
  }
}

function distance(a: Point, b: Point): number {
  return Math.hypot(a[0] - b[0], a[1] - b[1]);
}
