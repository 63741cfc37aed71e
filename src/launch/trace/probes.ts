/**
 * The runtime knows nothing of tracing. A traced job replaces some of its methods, on its own
 * thread, and puts them back when it ends, so that other jobs run the very code that they would have.
 */
import type { LogPlace } from "../../observe/trace/layout.js";
import { Log } from "../../observe/trace/log.js";

export type Method = (...args: never[]) => unknown;

type ArgumentsOf<M> = M extends (...args: infer Arguments) => unknown ? Arguments : never;
type ResultOf<M> = M extends (...args: never[]) => infer Result ? Result : never;

export class Probes {
  readonly log: Log;
  private readonly undoings: (() => void)[] = [];

  constructor(place: LogPlace) {
    this.log = new Log(place);
  }

  /** `probe` runs in place of the method, which `proceed` calls. */
  around<T extends object, Name extends keyof T>(
    prototype: T,
    name: Name,
    probe: (proceed: () => ResultOf<T[Name]>, self: T, args: ArgumentsOf<T[Name]>) => unknown,
  ): void {
    const original = prototype[name] as Method;
    function replacement(this: T, ...args: ArgumentsOf<T[Name]>): unknown {
      return probe(() => Reflect.apply(original, this, args) as ResultOf<T[Name]>, this, args);
    }
    Reflect.set(prototype, name, replacement);
    this.undoings.push(() => Reflect.set(prototype, name, original));
  }

  before<T extends object, Name extends keyof T>(
    prototype: T,
    name: Name,
    probe: (self: T, ...args: ArgumentsOf<T[Name]>) => void,
  ): void {
    this.around(prototype, name, (proceed, self, args) => {
      probe(self, ...args);
      return proceed();
    });
  }

  /** Runs `work` as a span, unless it is part of one already. */
  span<Result>(name: string, work: () => Result): Result {
    const { log } = this;
    if (log.isInSpan) return work();
    log.begin(name);
    try {
      return work();
    } finally {
      log.end();
    }
  }

  onRemoval(undo: () => void): void {
    this.undoings.push(undo);
  }

  remove(): void {
    for (const undo of this.undoings.splice(0).reverse()) undo();
  }
}
