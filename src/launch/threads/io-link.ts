/** An agent's hold on its node's I/O thread: starting it, hearing from it, and noticing its death. */
import { setImmediate as nextTurn } from "node:timers/promises";
import {
  MessageChannel,
  type MessagePort,
  receiveMessageOnPort,
  Worker,
} from "node:worker_threads";
import { MpiError } from "../../errors.js";
import type { Duty, Goal } from "../../memory/idle.js";
import type { AgentPort } from "../../nic/agent-port.js";
import type { Alarm } from "../../nic/alarms.js";
import { packageFile } from "../../package-files.js";
import type { Answer, DiskQueue, Order } from "../../storage/orders.js";
import { FileServer } from "../../storage/server.js";
import { fromPlain } from "../../storage/system.js";
import { summaryOfDeath } from "../system-limits.js";
import type { IoSetup } from "./io-thread.js";

/** How often an agent that awaits an answer looks whether the I/O thread is still alive. */
const LOOK_MS = 100;

interface IoThread {
  readonly channel: MessagePort;
  death?: unknown;
}

/** Stays warm from job to job, and ends with the agent's thread. */
let warmThread: IoThread | undefined;

function startThread(setup: Omit<IoSetup, "channel">): IoThread {
  const { port1, port2 } = new MessageChannel();
  const thread: IoThread = { channel: port1 };
  const workerData: IoSetup = { ...setup, channel: port2 };
  new Worker(packageFile("#io-thread"), { workerData, transferList: [port2], execArgv: [] })
    .on("error", (error) => (thread.death ??= error))
    .on("exit", (status) => (thread.death ??= new Error(`it exited with status ${status}`)))
    .unref();
  return thread;
}

/**
 * While an order is unanswered an alarm is set, so the agent does not count as asleep and a slow
 * disk is no deadlock. Node tells of a thread's death only by the event loop, so each time the alarm
 * rings, the agent gives that one turn.
 */
class IoLink implements DiskQueue, Duty {
  /** Set by this job's first order. */
  thread: IoThread | undefined;
  private readonly listeners: ((answer: Answer) => void)[] = [];
  private readonly alarm: Alarm;
  private isLookDue = false;

  constructor(
    private readonly port: AgentPort,
    private readonly duty: Duty,
    private readonly memory: WebAssembly.Memory,
  ) {
    this.alarm = port.alarms.create(() => (this.isLookDue = true));
  }

  get timeoutMs(): number | undefined {
    return this.duty.timeoutMs;
  }

  get mustKeepLooking(): boolean | undefined {
    return this.duty.mustKeepLooking;
  }

  submit(order: Order, onAnswer: (answer: Answer) => void): void {
    (this.thread ??= this.obtainThread()).channel.postMessage(order);
    if (this.listeners.push(onAnswer) === 1) this.alarm.set(LOOK_MS);
  }

  /** The port goes last, as its pass ends by waking the ranks that have been answered. */
  poll(): boolean {
    const wasAnswered = this.listeners.length > 0 && this.takeAnswer();
    return this.duty.poll() || wasAnswered;
  }

  async workUntil(goal: Goal): Promise<void> {
    const { site, bell } = this.port;
    for (;;) {
      site.idle.workUntil({ isDone: () => this.isLookDue || goal.isDone() }, this, bell);
      if (!this.isLookDue) return;
      this.isLookDue = false;
      await nextTurn();
      const cause = this.thread?.death;
      if (cause !== undefined) {
        const message = `the I/O thread of node ${site.node} died: ${summaryOfDeath(cause)}`;
        throw new MpiError("ERR_MPI_RANK_FAILED", message, { cause });
      }
      if (this.listeners.length > 0) this.alarm.set(LOOK_MS);
    }
  }

  private obtainThread(): IoThread {
    const { node, census } = this.port.site;
    if (warmThread === undefined || warmThread.death !== undefined) {
      warmThread = startThread({ node, memory: this.memory, census: census.buffer });
    }
    return warmThread;
  }

  private takeAnswer(): boolean {
    const received = receiveMessageOnPort((this.thread as IoThread).channel);
    if (received === undefined) return false;
    const listener = this.listeners.shift();
    if (this.listeners.length === 0) this.alarm.cancel();
    listener?.(received.message as Answer);
    return true;
  }
}

/** Does `duty`, which polls the port, and serves files until the end. Then closes those left open. */
export async function workWithFiles(
  port: AgentPort,
  duty: Duty,
  memory: WebAssembly.Memory,
  end: Goal,
): Promise<void> {
  const link = new IoLink(port, duty, memory);
  new FileServer(port, link);
  await link.workUntil(end);
  if (link.thread === undefined) return;

  const answers: Answer[] = [];
  link.submit({ op: "close" }, (answer) => answers.push(answer));
  await link.workUntil({ isDone: () => answers.length > 0 });
  if (!("error" in answers[0])) return;
  const cause = fromPlain(answers[0].error);
  const message = `node ${port.site.node} could not close a file that was left open: ${cause.message}`;
  throw new MpiError("ERR_MPI_IO", message, { cause });
}
