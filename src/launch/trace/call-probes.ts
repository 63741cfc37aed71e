/** A rank's spans: one for each call that the program makes, under the name that it used. */
import { Collectives } from "../../api/collectives.js";
import { Communicator } from "../../api/communicator.js";
import { Lock } from "../../api/lock.js";
import { Messages } from "../../api/messages.js";
import { Mpi } from "../../api/mpi.js";
import { Nic } from "../../api/nic.js";
import { Request } from "../../api/request.js";
import { SharedFile } from "../../api/shared-file.js";
import { Window } from "../../api/window.js";
import { MAX_NAME } from "../../modules/wire.js";
import { Progress } from "../../runtime/progress.js";
import type { Method, Probes } from "./probes.js";

/** Each class whose methods are calls, and what goes before their names. */
const CALLABLE: [{ prototype: object }, string][] = [
  [Messages, ""],
  [Collectives, ""],
  [Communicator, ""],
  [Mpi, ""],
  [Request, ""],
  [Nic, "nic."],
  [Window, "window."],
  [Lock, "lock."],
  [SharedFile, "file."],
];

/** These involve nobody else. */
const NOT_CALLS = /^(then|wtime|stats|alloc|release|window\.lengthAt|coordsOf|rankAt|shift)$/;

/** The job that is being traced. A program may keep a bound method from one job to the next. */
let current: CallProbes | undefined;

export class CallProbes {
  /** Gets the number of the event, when the call that is in progress ends. */
  onEnd: ((event: number) => void) | undefined;
  private readonly probed = new Set<object>();
  private readonly makers = new WeakMap<object, string>();
  private readonly awaited = new WeakSet<object>();
  private isAwaiting = false;
  private hasCalled = false;

  static install(probes: Probes): CallProbes {
    probes.onRemoval(() => (current = undefined));
    return (current = new CallProbes(probes));
  }

  private constructor(private readonly probes: Probes) {
    for (const [{ prototype }, prefix] of CALLABLE) this.probeMethods(prototype, prefix);
    this.probeWaits();
  }

  private probeMethods(prototype: object, prefix: string): void {
    if (this.probed.has(prototype)) return;
    this.probed.add(prototype);
    for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
      const name = prefix + key;
      if (typeof value !== "function" || key === "constructor" || NOT_CALLS.test(name)) continue;
      this.probes.around(prototype as Record<string, Method>, key, (proceed, self, [first]) =>
        current === undefined ? proceed() : current.call(name, proceed, self, first),
      );
    }
  }

  private call(name: string, proceed: () => unknown, self: object, first: unknown): unknown {
    const { log } = this.probes;
    this.stopAwaiting();
    if (log.isInSpan || log.hasFinished) return proceed();
    // `await` gets its result by a `wait` that the program never wrote.
    if (name === "wait" && this.awaited.has(self)) return proceed();
    this.hasCalled = true;
    log.begin(name);
    if (self instanceof Request) log.setDetail(this.makers.get(self) ?? "");
    if (self instanceof Nic && typeof first === "string") log.setDetail(first.slice(0, MAX_NAME));
    try {
      const result = proceed();
      if (result instanceof Request) this.makers.set(result, name);
      // A grid's class can be reached only through a grid.
      if (result instanceof Communicator)
        this.probeMethods(Object.getPrototypeOf(result) as object, "");
      return result;
    } finally {
      const event = log.end();
      this.onEnd?.(event);
      this.onEnd = undefined;
    }
  }

  /** The waits that are outside any call. */
  private probeWaits(): void {
    const { probes } = this;
    const { log } = probes;
    probes.before(Request.prototype, "then", (request) => void this.awaited.add(request));
    // Until its event loop has drained, a rank that awaits a request may well be computing.
    probes.around(Progress.prototype, "holdIfAwaiting", (proceed) => {
      const isHeld = proceed();
      if (isHeld && !log.isInSpan) {
        log.begin("await");
        this.isAwaiting = true;
      }
      return isHeld;
    });
    probes.before(Progress.prototype, "finish", ({ awaited }, request) => {
      if (awaited.has(request)) this.stopAwaiting();
    });
    probes.around(Progress.prototype, "waitFor", (proceed) =>
      log.hasFinished ? proceed() : probes.span(this.hasCalled ? "wait" : "connect", proceed),
    );
  }

  private stopAwaiting(): void {
    if (this.isAwaiting) this.probes.log.end();
    this.isAwaiting = false;
  }
}
