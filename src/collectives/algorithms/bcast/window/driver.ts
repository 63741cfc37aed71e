import { copyFromSource, type PrivateSource } from "../../../../messaging/private-data.js";
import type { FanOut } from "../../../../nic/fan-out.js";
import type { HostPort } from "../../../../nic/host-port.js";
import { UNRECOVERED } from "../../../../nic/network.js";
import type { Driver, RankServices } from "../../../algorithm-state.js";
import type { Call } from "../../../call.js";
import {
  readCallHeader,
  requireAgreement,
  type CallHeader,
  writeCallHeader,
} from "../../../call-header.js";
import { StandingRegion } from "../../../rdma/standing-region.js";
import { ReorderBuffer } from "./reorder-buffer.js";
import { Reporter } from "./reporter.js";
import { SendWindow } from "./send-window.js";
import { type WindowSettings, windowSettingsOf } from "./settings.js";
import {
  CALL_HEADER,
  CHUNK_BYTES,
  fieldOf,
  FLOOR,
  ID,
  LEADER,
  NUMBER,
  PAYLOAD,
  readControl,
  sendControl,
  WindowControl,
  WindowKind,
} from "./wire.js";

const driversByPort = new WeakMap<HostPort, Map<number, WindowDriver>>();

/**
 * Returns a rank's open drivers by id, and registers the record handlers on first use. A record
 * that arrives late, after its driver has closed, is dropped.
 */
function driversOn(port: HostPort): Map<number, WindowDriver> {
  const known = driversByPort.get(port);
  if (known !== undefined) return known;
  const drivers = new Map<number, WindowDriver>();
  driversByPort.set(port, drivers);
  port.on(WindowKind.Chunk, (chunk) => drivers.get(fieldOf(port.memory, chunk, ID))?.accept(chunk));
  port.on(WindowKind.Control, (record) => {
    const [, id, requester, wanted] = readControl(port.memory, record);
    drivers.get(id)?.reporter.serveCreditRequest(requester, wanted);
  });
  return drivers;
}

/**
 * Runs the `multicast-window` broadcast on one rank. As the root it cuts a message into numbered
 * chunks and multicasts them, and otherwise it reassembles them (Liu et al., 2004, section 4.5).
 */
export class WindowDriver implements Driver {
  readonly reporter: Reporter;
  private readonly settings: WindowSettings;
  /** Holds a word for each rank, to which that rank writes how many chunks it has handled. */
  private readonly ackWords: StandingRegion;
  private readonly reorderBuffer: ReorderBuffer;
  private readonly sendWindow: SendWindow;
  private readonly fanOut: FanOut;
  /** The header of the last call in which this rank was the root, if there has been one. */
  private lastSent: CallHeader | undefined;

  constructor(private readonly services: RankServices) {
    const { port, comm } = services;
    const settings = (this.settings = windowSettingsOf(services));
    const { id, roles, window, credits } = settings;
    this.ackWords = new StandingRegion(services, 4 * comm.size);
    this.reorderBuffer = new ReorderBuffer(port, credits);
    this.reporter = new Reporter(services, settings, this.ackWords);
    this.sendWindow = new SendWindow(services, settings, this.ackWords.address);
    const destinations = comm.worldRanks.filter((peer) => peer !== port.self);
    // The root's own agent is a destination too, so that one fan-out record also puts the chunk in
    // the root's retransmit ring and starts its reliable copy down the tree of co-roots.
    if (port.isLossy || roles.coRoots > 0) destinations.push(port.agent);
    this.fanOut = { stream: UNRECOVERED, destinations };

    driversOn(port).set(id, this);
    this.callAgent(WindowControl.Open, [
      this.ackWords.address,
      window,
      roles.coRoots,
      ...comm.worldRanks,
    ]);
    // This exchange is a barrier: no root may send until every rank and agent can accept chunks.
    services.allgatherNumbers([]);
  }

  run(call: Call, callHeader: CallHeader): void {
    if (call.input === undefined) this.receive(call, callHeader);
    else if (this.services.comm.size > 1) this.send(call.input, call.blockBytes, callHeader);
  }

  /** Handles an arriving chunk record, whether or not this rank has entered the call. */
  accept(chunk: number): void {
    if (this.lastSent !== undefined) {
      // If two ranks both claim to be the root of one call, each would drop the other's chunks as
      // duplicates. Comparing the call headers here reports the mismatch.
      const theirs = readCallHeader(this.services.port.memory, chunk + CALL_HEADER);
      if (theirs.sequence === this.lastSent.sequence) requireAgreement(this.lastSent, theirs);
    }
    this.reorderBuffer.put(chunk);
  }

  drain(): void {
    this.reporter.drain();
  }

  close(): void {
    driversOn(this.services.port).delete(this.settings.id);
    this.callAgent(WindowControl.Close, []);
    this.reorderBuffer.close();
    this.ackWords.close();
  }

  private send(input: PrivateSource, total: number, callHeader: CallHeader): void {
    const { port } = this.services;
    const { memory } = port;
    this.lastSent = { ...callHeader };
    for (let offset = 0; offset === 0 || offset < total; offset += CHUNK_BYTES) {
      const bytes = Math.min(CHUNK_BYTES, total - offset);
      const number = this.reporter.count;
      this.sendWindow.admit(number);
      const chunk = port.beginFanOut(this.fanOut, WindowKind.Chunk, PAYLOAD + bytes);
      memory.i32[(chunk + LEADER) >>> 2] = callHeader.root;
      memory.f64[(chunk + ID) >>> 3] = this.settings.id;
      memory.f64[(chunk + NUMBER) >>> 3] = number;
      memory.f64[(chunk + FLOOR) >>> 3] = this.sendWindow.floor;
      writeCallHeader(memory, chunk + CALL_HEADER, callHeader);
      copyFromSource(memory, chunk + PAYLOAD, input, offset, bytes);
      port.commit();
      this.reporter.advance(callHeader.root);
    }
  }

  private receive(call: Call, callHeader: CallHeader): void {
    const { memory } = this.services.port;
    for (let offset = 0; offset === 0 || offset < call.blockBytes; offset += CHUNK_BYTES) {
      const number = this.reporter.count;
      this.services.waitFor({ isDone: () => this.reorderBuffer.has(number) });
      const chunk = this.reorderBuffer.addressOf(number);
      // Every chunk's call header is checked. Otherwise the chunks of two ranks that both claim to
      // be the root could be joined into one message.
      const theirs = readCallHeader(memory, chunk + CALL_HEADER);
      requireAgreement(callHeader, theirs);
      const output = call.outputFor(theirs);
      const bytes = Math.min(CHUNK_BYTES, call.blockBytes - offset);
      memory.copyOut(output, offset, chunk + PAYLOAD, bytes);
      this.sendWindow.applyPiggyback(call.root, number, fieldOf(memory, chunk, FLOOR));
      this.reporter.advance(call.root);
    }
  }

  /** Sends a control record to this rank's agent, and blocks until the agent has acted on it. */
  private callAgent(type: WindowControl, rest: readonly number[]): void {
    const { port, comm } = this.services;
    let isAnswered = false;
    const token = port.events.issue({ fire: () => (isAnswered = true) });
    sendControl(port, port.agent, [type, this.settings.id, comm.rank, token, ...rest]);
    this.services.waitFor({ isDone: () => isAnswered });
  }
}
