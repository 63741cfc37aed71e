/**
 * A broadcast whose forwarding is done by an uploaded module, and not by code built into the agent.
 * Every rank uploads an ordinary module through the layer under `mpi.nic`, in a context that the
 * program's own receives cannot match. The root gives each packet to its own NIC, the modules
 * forward it down a binary tree, and the other ranks make an ordinary receive. The source is
 * Wagner, thesis, 2004, section 4.3.1, with the tree rotated to allow any root.
 *
 * With N ranks, each packet costs one send by the root, N runs of the module, and N - 1 sends
 * between NICs.
 *
 *   packet   | call header | payload |       its tag is the call's sequence number
 */
import { Service, serviceContext } from "../../../comm/context-ids.js";
import { Element } from "../../../memory/elements.js";
import { alignUp } from "../../../memory/layout.js";
import { ANY, Receive } from "../../../messaging/matching/receive.js";
import { copyFromSource, type PrivateSource } from "../../../messaging/private-data.js";
import type { ModuleName } from "../../../modules/client.js";
import type { Packet } from "../../../modules/types.js";
import { PACKET_BYTES } from "../../../modules/wire.js";
import type { Driven } from "../../algorithm.js";
import type { Driver, RankServices } from "../../algorithm-state.js";
import type { Call } from "../../call.js";
import {
  readCallHeader,
  requireAgreement,
  type CallHeader,
  CALL_HEADER_BYTES,
  writeCallHeader,
} from "../../call-header.js";

/** The byte offset of the payload in a packet. */
const DATA = alignUp(CALL_HEADER_BYTES, 8);
const PAYLOAD_BYTES = PACKET_BYTES - DATA;

/** The module. It is uploaded as source text, so it must not refer to anything outside itself. */
function forwardDownTree(packet: Packet): void {
  const { rank, size, origin } = packet;
  const place = (rank - origin + size) % size;
  for (const child of [2 * place + 1, 2 * place + 2]) {
    if (child < size) packet.forward((child + origin) % size);
  }
  if (rank !== origin) packet.deliver();
}

class ModuleDriver implements Driver {
  private readonly module: ModuleName;
  private readonly buffer: number;
  private readonly receive = new Receive();

  constructor(private readonly services: RankServices) {
    const { port, comm, modules } = services;
    const context = serviceContext(comm.context, Service.Modules);
    this.module = { context, name: "bcast/nic-module" };
    this.buffer = port.arena.allocate(PACKET_BYTES);
    this.receive.context = context;
    this.receive.into = port.memory.view(Element.Uint8, this.buffer, PACKET_BYTES);
    const source = String(forwardDownTree);
    modules.upload(this.module, { source, state: {}, worldRanks: comm.worldRanks });
  }

  run(call: Call, callHeader: CallHeader): void {
    let offset = 0;
    do {
      if (call.input === undefined) this.receivePacket(call, callHeader, offset);
      else this.sendPacket(call.input, callHeader, offset, payloadBytes(call, offset));
      offset += PAYLOAD_BYTES;
    } while (offset < call.blockBytes);
  }

  close(): void {
    this.services.modules.remove(this.module);
    this.services.port.arena.free(this.buffer);
  }

  private sendPacket(
    input: PrivateSource,
    callHeader: CallHeader,
    offset: number,
    bytes: number,
  ): void {
    const { port, modules } = this.services;
    writeCallHeader(port.memory, this.buffer, callHeader);
    copyFromSource(port.memory, this.buffer + DATA, input, offset, bytes);
    const array = port.memory.view(Element.Uint8, this.buffer, DATA + bytes);
    modules.send(this.module, port.self, tagOf(callHeader), { type: Element.Uint8, array });
  }

  private receivePacket(call: Call, callHeader: CallHeader, offset: number): void {
    const { services, receive, buffer } = this;
    const { memory } = services.port;
    receive.source = ANY;
    receive.tag = tagOf(callHeader);
    services.modules.matcher.post(receive);
    services.waitFor(receive);
    const theirs = readCallHeader(memory, buffer);
    requireAgreement(callHeader, theirs);
    const output = call.outputFor(theirs);
    memory.copyOut(output, offset, buffer + DATA, payloadBytes(call, offset));
  }
}

/**
 * Gives each call its own tag, because broadcasts from different roots take different paths and can
 * overtake each other.
 */
function tagOf({ sequence }: CallHeader): number {
  return sequence & 0x7fffffff;
}

function payloadBytes(call: Call, offset: number): number {
  return Math.min(PAYLOAD_BYTES, call.blockBytes - offset);
}

export const moduleBcast: Driven = { open: (services) => new ModuleDriver(services) };
