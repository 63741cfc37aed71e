/**
 * An agent's side of uploaded code: the virtual machine of Wagner, thesis, 2004, chapter 4. It
 * compiles the modules and operators that the node's ranks upload, and runs a module on each packet
 * that is addressed to it.
 */
import { sizeOf } from "../memory/elements.js";
import { formatBytes } from "../memory/layout.js";
import { resetClasses } from "../messaging/serialization/registered-classes.js";
import type { Port } from "../nic/port.js";
import { sourceOf } from "../nic/record.js";
import { Counter } from "../observe/counters.js";
import { Backlog } from "./backlog.js";
import { Forwarder } from "./forwarder.js";
import { ModulePacket, PacketActions } from "./packet.js";
import { packetDataOf, type Payload, packetPayloadOf, store } from "./payload.js";
import type { Compiled } from "./source.js";
import { traceModuleRecord } from "./trace-hooks.js";
import { UploadedFunction } from "./uploaded-function.js";
import {
  type Arrival,
  keyOf,
  MODULE_RECORD,
  type ModuleHeader,
  ModuleTopic,
  type ModuleUpload,
  type OperatorUpload,
  PACKET_BYTES,
  read,
  sendHeader,
} from "./wire.js";

interface Module extends ModuleUpload {
  readonly uploaded: UploadedFunction;
}

export class ModuleMachine {
  /** The reduction operators that ranks have uploaded with `createOp`, by operator number. */
  readonly operators = new Map<number, { combine: Compiled; width: number }>();
  private readonly modules = new Map<string, Module>();
  /** The packets that wait for a module to be uploaded, by the module's key. */
  private readonly unhandled = new Map<string, { header: ModuleHeader; release: () => void }[]>();
  private readonly backlog: Backlog;
  private readonly forwarder: Forwarder;

  constructor(private readonly port: Port) {
    resetClasses();
    this.backlog = new Backlog(port);
    this.forwarder = new Forwarder(port);
    port.on(MODULE_RECORD, (record) => {
      const arrival = read(port, record);
      const sender = sourceOf(port.memory.i32, record);
      if (port.tracer !== undefined) traceModuleRecord(port.tracer, sender, arrival);
      this.handle(arrival);
      port.signal(sender, arrival.token);
    });
  }

  private handle(arrival: Arrival): void {
    const key = keyOf(arrival, arrival.rank);
    switch (arrival.topic) {
      case ModuleTopic.UploadModule:
        return this.install(key, arrival);
      case ModuleTopic.UploadOperator: {
        const { source, label, number, width } = this.unpack(arrival) as OperatorUpload;
        const combine = new UploadedFunction(this.port, source, label).run;
        return void this.operators.set(number, { combine, width });
      }
      case ModuleTopic.Remove:
        this.modules.get(key)?.uploaded.free();
        return void this.modules.delete(key);
      case ModuleTopic.Packet:
        return this.admit(key, this.keep(arrival));
      case ModuleTopic.Message:
        return this.forwarder.handOver(this.keep(arrival), this.backlog.hold(arrival));
    }
  }

  /** Decodes the payload of an upload, and frees its block. */
  private unpack(header: ModuleHeader): unknown {
    const upload = packetDataOf(this.port.memory, header);
    this.port.arena.free(header.block);
    return upload;
  }

  /** Copies a payload to a block of its own, because its record is about to be reused. */
  private keep(arrival: Arrival): ModuleHeader {
    arrival.block = this.port.arena.allocate(arrival.bytes);
    this.port.memory.copy(arrival.block, arrival.payload, arrival.bytes);
    return arrival;
  }

  private install(key: string, header: ModuleHeader): void {
    const { name, rank } = header;
    const upload = this.unpack(header) as ModuleUpload;
    const uploaded = new UploadedFunction(
      this.port,
      upload.source,
      `the module "${name}" of rank ${rank}`,
      rank,
    );
    const module = { ...upload, uploaded };
    this.modules.set(key, module);
    for (const waiting of this.unhandled.get(key) ?? []) {
      this.run(module, waiting.header);
      waiting.release();
    }
    this.unhandled.delete(key);
  }

  private admit(key: string, header: ModuleHeader): void {
    const module = this.modules.get(key);
    if (module !== undefined) return this.run(module, header);
    const waiting = this.unhandled.get(key) ?? [];
    waiting.push({ header, release: this.backlog.hold(header) });
    this.unhandled.set(key, waiting);
    // The rank is notified because deadlock reports and end-of-job warnings come only from ranks.
    if (waiting.length === 1) sendHeader(this.port, header.rank, ModuleTopic.Unhandled, 0, header);
  }

  private run({ uploaded, state, worldRanks }: Module, header: ModuleHeader): void {
    const { port } = this;
    const actions = new PacketActions();
    port.counters.add(Counter.moduleRuns);
    uploaded.run(new ModulePacket(port.memory, header, worldRanks, actions), state);
    actions.isFinal = true;
    const { routes, isForHost, touched } = actions;
    if (!isForHost && routes.length === 0) return port.arena.free(header.block);
    if (touched !== undefined) {
      // The module read or replaced `packet.data`, and may have changed it, so it is encoded again.
      port.arena.free(header.block);
      store(port, header, repack(uploaded, touched.data));
    }
    this.forwarder.dispatch(header, routes, isForHost, this.backlog.hold(header));
  }
}

/**
 * Encodes the data that a module has left in its packet, and throws if a packet cannot carry it.
 */
function repack(uploaded: UploadedFunction, data: unknown): Payload {
  try {
    const payload = packetPayloadOf(data);
    const bytes = sizeOf(payload.array);
    if (bytes <= PACKET_BYTES) return payload;
    throw new RangeError(`it takes ${formatBytes(bytes)}, of at most ${formatBytes(PACKET_BYTES)}`);
  } catch (cause) {
    throw uploaded.failure(`left data that a packet cannot carry: ${String(cause)}`, cause);
  }
}
