/**
 * An agent's link to its node's I/O thread, which does the disk work for striped files. The link
 * starts that thread, sends it requests, receives its replies, and notices if it dies.
 */
import { setImmediate as nextTurn } from "node:timers/promises";
import {
  MessageChannel,
  type MessagePort,
  receiveMessageOnPort,
  Worker,
} from "node:worker_threads";
import { MpiError } from "../../errors.js";
import type { DiskReply, DiskQueue, DiskRequest } from "../../io/striped/disk-requests.js";
import { FileServer } from "../../io/striped/server.js";
import { fromPlain } from "../../io/system.js";
import { ANY_UPCALL, type Condition, type Pollable } from "../../memory/idle.js";
import type { AgentPort } from "../../nic/agent-port.js";
import type { Alarm } from "../../nic/alarms.js";
import { packageFile } from "../../package-files.js";
import { summaryOfDeath } from "../pool/system-limits.js";
import type { IoSetup } from "./io-thread.js";

/** How often an agent that awaits a reply checks that the I/O thread is still alive. */
const LIVENESS_CHECK_MS = 100;

interface IoThread {
  readonly channel: MessagePort;
  /** The error with which the thread ended. It is undefined while the thread is alive. */
  death?: unknown;
}

/** The I/O thread is kept from job to job, and ends with the agent's thread. */
let warmThread: IoThread | undefined;

function startThread(setup: Omit<IoSetup, "channel">): IoThread {
  const { port1, port2 } = new MessageChannel();
  const thread: IoThread = { channel: port1 };
  const workerData: IoSetup = { ...setup, channel: port2 };
  const name = `io ${setup.node}`;
  new Worker(packageFile("#io-thread"), { name, workerData, transferList: [port2], execArgv: [] })
    .on("error", (error) => (thread.death ??= error))
    .on("exit", (status) => (thread.death ??= new Error(`it exited with status ${status}`)))
    .unref();
  return thread;
}

/**
 * Adds the I/O thread's replies to what the agent polls. While a request is outstanding an alarm is
 * set, so the agent does not count as asleep and a slow disk is not taken for a deadlock. Node
 * reports a thread's death only through the event loop, so each time the alarm fires, the agent
 * gives the event loop one turn.
 */
class IoLink implements DiskQueue, Pollable {
  /** The I/O thread, which is undefined until this job's first request. */
  thread: IoThread | undefined;
  /** The callbacks of outstanding requests, oldest first. The I/O thread replies in order. */
  private readonly listeners: ((reply: DiskReply) => void)[] = [];
  private readonly alarm: Alarm;
  private isCheckDue = false;

  constructor(
    private readonly port: AgentPort,
    private readonly pollable: Pollable,
    private readonly memory: WebAssembly.Memory,
  ) {
    this.alarm = port.alarms.create(() => (this.isCheckDue = true));
  }

  get timeoutMs(): number | undefined {
    return this.pollable.timeoutMs;
  }

  get mustKeepPolling(): boolean | undefined {
    return this.pollable.mustKeepPolling;
  }

  get isOnlyMailbox(): boolean | undefined {
    return this.pollable.isOnlyMailbox;
  }

  submit(request: DiskRequest, onReply: (reply: DiskReply) => void): void {
    (this.thread ??= this.obtainThread()).channel.postMessage(request);
    if (this.listeners.push(onReply) === 1) this.alarm.set(LIVENESS_CHECK_MS);
  }

  /** The port is polled last, as its pass ends by waking the ranks that have been sent replies. */
  poll(): boolean {
    const hadReply = this.listeners.length > 0 && this.takeReply();
    return this.pollable.poll() || hadReply;
  }

  async workUntil(condition: Condition): Promise<void> {
    const { thread, bell } = this.port;
    // The launcher rings the doorbell when it stops a job, so the firmware need not watch for that.
    const isDue = { event: ANY_UPCALL, isDone: () => this.isCheckDue || condition.isDone() };
    for (;;) {
      thread.idle.workUntil(isDue, this, bell);
      if (!this.isCheckDue) return;
      this.isCheckDue = false;
      await nextTurn();
      const cause = this.thread?.death;
      if (cause !== undefined) {
        const message = `the I/O thread of node ${thread.node} died: ${summaryOfDeath(cause)}`;
        throw new MpiError("ERR_MPI_RANK_FAILED", message, { cause });
      }
      if (this.listeners.length > 0) this.alarm.set(LIVENESS_CHECK_MS);
    }
  }

  private obtainThread(): IoThread {
    const { node, awakeCount } = this.port.thread;
    if (warmThread === undefined || warmThread.death !== undefined) {
      warmThread = startThread({ node, memory: this.memory, awakeCount: awakeCount.buffer });
    }
    return warmThread;
  }

  private takeReply(): boolean {
    const received = receiveMessageOnPort((this.thread as IoThread).channel);
    if (received === undefined) return false;
    const listener = this.listeners.shift();
    if (this.listeners.length === 0) this.alarm.cancel();
    listener?.(received.message as DiskReply);
    return true;
  }
}

/**
 * Polls `pollable`, which includes the agent's port, and serves striped files until `end` is done.
 * Then it closes the files that the job left open.
 */
export async function workWithFiles(
  port: AgentPort,
  pollable: Pollable,
  memory: WebAssembly.Memory,
  end: Condition,
): Promise<void> {
  const link = new IoLink(port, pollable, memory);
  new FileServer(port, link);
  await link.workUntil(end);
  if (link.thread === undefined) return;

  const replies: DiskReply[] = [];
  link.submit({ op: "close" }, (reply) => replies.push(reply));
  await link.workUntil({ isDone: () => replies.length > 0 });
  if (!("error" in replies[0])) return;
  const cause = fromPlain(replies[0].error);
  const message = `node ${port.thread.node} could not close a file that was left open: ${cause.message}`;
  throw new MpiError("ERR_MPI_IO", message, { cause });
}
