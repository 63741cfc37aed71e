import { Direction, moveBytes, type Transfer } from "../fabric/rdma.js";
import { Upcall } from "../firmware/abi/upcalls.js";
import { Counter } from "../observe/counters.js";
import type { Tracer } from "../observe/trace/tracer.js";
import { MAX_CONNECTIONS } from "./connections/modes.js";
import { ConnectionTable } from "./connections/table.js";
import type { FanOut } from "./fan-out.js";
import { type Kind, NicKind } from "./kinds.js";
import { Port } from "./port.js";
import { encodeRdmaRequest } from "./rdma-request.js";
import { BODY } from "./record.js";
import type { ThreadContext } from "./thread-context.js";

/**
 * The port of a rank. It writes directly to the mailboxes of its own node's threads, and gives
 * records and RDMA requests for other nodes to its agent.
 */
export class HostPort extends Port {
  readonly connections: ConnectionTable;

  constructor(
    thread: ThreadContext,
    readonly isLossy = false,
    tracer?: Tracer,
  ) {
    super(thread, tracer);
    const { memory, firmware } = this;
    this.connections = new ConnectionTable(memory.i32, memory.threadIndex);
    this.openFirmware(0);
    memory.onUpcall(Upcall.Connect, (peer) => {
      this.askForConnection(peer);
      return 0;
    });
    this.on(NicKind.Attach, (record) => firmware.attachRing(memory.u32[(record >>> 2) + BODY]));
  }

  poll(): boolean {
    return this.firmware.poll() !== 0;
  }

  override beginFanOut(fanOut: FanOut, kind: Kind, bytes: number): number {
    this.counters.add(Counter.posted);
    return super.beginFanOut(fanOut, kind, bytes);
  }

  /** Sends the record that was begun last, without ringing its reader's doorbell. */
  commitQuietly(): void {
    this.firmware.commitQuietly();
  }

  ringAgent(): void {
    this.bellOf(this.agent).ring();
  }

  rdma(transfer: Transfer, done: () => void): void {
    const { memory, thread } = this;
    if (transfer.direction === Direction.Write) this.counters.add(Counter.writes);
    if (transfer.node === thread.node) {
      moveBytes(memory, memory.buffer, transfer, thread.awakeCount);
      return done();
    }
    this.counters.add(Counter.posted);
    this.sendWords(
      this.agent,
      NicKind.Rdma,
      encodeRdmaRequest(this.events.issue({ fire: done }), transfer),
    );
  }

  expect(source: number, stream: number, change: 1 | -1): void {
    if (!this.isLocal(source)) this.sendWords(this.agent, NicKind.Expect, [source, stream, change]);
  }

  protected route(record: number): void {
    this.handle(record);
  }

  /**
   * The firmware counts a rank's messages to and from each peer. When a count passes a threshold,
   * the rank asks its agent to connect it to that peer, and never waits for the connection. The
   * source is Yu, Enhancing MPI with Modern Networking Mechanisms, 2006, section 3.3.
   *
   *   NicKind.Connect   | peer |
   */
  private askForConnection(peer: number): void {
    const { connections } = this;
    if (connections.count < MAX_CONNECTIONS && connections.begin(peer))
      this.sendWord(this.agent, NicKind.Connect, peer);
  }
}
