// A model of the firmware's executor, with which tests run a schedule a step at a time.
import { Action, type Schedule, type Step } from "../../src/collectives/schedule/schedule.js";

/** Carries out a schedule's steps for an Executor, which only decides when each may begin. */
export interface Machine {
  /** Begins a step. The machine calls `Executor.finish` when the step is done, at once or later. */
  begin(step: Step): void;
  /** The executor calls this when every step has finished. */
  end(): void;
}

/** Runs one schedule once, on a rank or on an agent, beginning each step as soon as it can. */
export class Executor {
  /** For each step, by index, how many of its dependencies have not finished. */
  private readonly unmet: number[];
  private unfinished: number;
  private readonly ready: Step[] = [];
  /**
   * The Complete steps that are ready. They begin after the other ready steps, so that a rank is
   * notified only after everything that could be sent has been sent.
   */
  private readonly completions: Step[] = [];
  /** Keeps `run` from recursing when a step finishes inside `Machine.begin`. */
  private isRunning = false;

  constructor(
    private readonly schedule: Schedule,
    private readonly machine: Machine,
  ) {
    this.unmet = schedule.steps.map((step) => step.dependencies);
    this.unfinished = schedule.steps.length;
  }

  start(): void {
    for (const step of this.schedule.steps) if (step.dependencies === 0) this.ready.push(step);
    this.run();
  }

  isReady(step: Step): boolean {
    return this.unmet[step.index] === 0;
  }

  finish(step: Step): void {
    this.unfinished--;
    for (const next of step.successors) {
      if (--this.unmet[next.index] > 0) continue;
      (next.action === Action.Complete ? this.completions : this.ready).push(next);
    }
    this.run();
  }

  private run(): void {
    if (this.isRunning) return;
    this.isRunning = true;
    this.beginAll(this.ready);
    this.beginAll(this.completions);
    this.isRunning = false;
    if (this.unfinished === 0) this.machine.end();
  }

  /** Begins every step in the list, including those that are added meanwhile, and empties it. */
  private beginAll(steps: Step[]): void {
    for (let i = 0; i < steps.length; i++) this.machine.begin(steps[i]);
    // Setting the length to 0 would make V8 free the array's storage, after every finished step.
    while (steps.length > 0) steps.pop();
  }
}
