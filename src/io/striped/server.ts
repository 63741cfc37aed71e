/**
 * The server of striped files, which runs on a node's agent. It moves lists and data between nodes,
 * and passes all disk work to the I/O thread. wire.ts describes the protocol. See Yu, Enhancing MPI
 * with Modern Networking Mechanisms, 2006, sections 7.4 to 7.6.
 */
import { Direction } from "../../fabric/rdma.js";
import { resolveRegion } from "../../fabric/regions.js";
import { Traffic } from "../../fabric/traffic.js";
import type { Extent } from "../../memory/layout.js";
import type { AgentPort } from "../../nic/agent-port.js";
import { sourceOf } from "../../nic/record.js";
import { Tokens } from "../../nic/tokens.js";
import type { Piece } from "../system.js";
import type { DiskReply, DiskQueue } from "./disk-requests.js";
import {
  BYTES_PER_LISTED_PIECE,
  decodeList,
  encodeList,
  extentsOf,
  packedPieces,
} from "./lists.js";
import { type Bulk, FILE_RECORD, receive, send, type ToServer } from "./wire.js";

/** At most this many remote bulk requests are served at once. The rest wait, with no buffer. */
const MAX_ADMITTED = 16;
/**
 * The agent has at most this many RDMA transfers of data outstanding. A request that would exceed
 * the limit gets a CTS (clear to send), and its client makes the transfer.
 */
const MAX_TRANSFERS = 64;
/** Each string of an error is cut to this length, so that the whole reply fits in one packet. */
const MAX_TEXT = 2000;

interface Request extends Bulk {
  client: number;
  token: number;
}

export class FileServer {
  private readonly waiting: Request[] = [];
  /** For each CTS that has been sent, what to do when the client has finished its transfer. */
  private readonly pendingCts = new Tokens<() => void>();
  private admitted = 0;
  private transfers = 0;

  constructor(
    private readonly port: AgentPort,
    private readonly disk: DiskQueue,
  ) {
    port.on(FILE_RECORD, (record) =>
      this.handle(sourceOf(port.memory.i32, record), receive(port, record) as ToServer),
    );
  }

  private handle(client: number, message: ToServer): void {
    if ("moved" in message) return this.pendingCts.redeem(message.moved)();
    const { token } = message;
    if ("diskRequest" in message) {
      return this.disk.submit(message.diskRequest, (reply) => this.sendReply(client, token, reply));
    }
    const request = { ...message.bulk, client, token };
    if (this.port.isLocal(client)) return this.serveInPlace(request);
    this.waiting.push(request);
    this.admit();
  }

  private sendReply(client: number, token: number, reply: DiskReply): void {
    if ("error" in reply) {
      for (const [name, field] of Object.entries(reply.error)) {
        if (typeof field === "string") Reflect.set(reply.error, name, field.slice(0, MAX_TEXT));
      }
    }
    send(this.port, client, { token, reply });
  }

  /** Serves a rank of this node without RDMA, as the I/O thread can reach that rank's buffer. */
  private serveInPlace(request: Request): void {
    const { u32 } = this.port.memory;
    const list = resolveRegion(u32, request.listKey, 0, request.pieces * BYTES_PER_LISTED_PIECE);
    const pieces = this.listAt(list, request, resolveRegion(u32, request.dataKey, 0, 0));
    this.toDisk(request, pieces, (reply) => this.sendReply(request.client, request.token, reply));
  }

  /** Starts the next waiting request, if the limit allows, by fetching its list of pieces. */
  private admit(): void {
    if (this.admitted === MAX_ADMITTED) return;
    const request = this.waiting.shift();
    if (request === undefined) return;
    this.admitted++;
    const listBytes = request.pieces * BYTES_PER_LISTED_PIECE;
    const list = this.port.arena.allocate(listBytes);
    this.rdma(
      request,
      Direction.Read,
      request.listKey,
      0,
      { address: list, bytes: listBytes },
      () => {
        const pieces = this.listAt(list, request);
        this.port.arena.free(list);
        this.serve(request, pieces);
      },
    );
  }

  private serve(request: Request, pieces: Piece[]): void {
    const buffer = this.port.arena.allocate(request.bytes);
    const finish = (reply: DiskReply): void => {
      this.port.arena.free(buffer);
      this.sendReply(request.client, request.token, reply);
      this.admitted--;
      this.admit();
    };
    const local = packedPieces(pieces, buffer);
    if (request.way === "write") {
      return this.transfer(request, pieces, buffer, () => this.toDisk(request, local, finish));
    }
    this.toDisk(request, local, (reply) => {
      if ("error" in reply) finish(reply);
      else this.transfer(request, pieces, buffer, () => finish(reply));
    });
  }

  /**
   * Moves the data between the server's buffer and the pieces at the client, with one RDMA transfer
   * for each contiguous extent, so that neither side packs it.
   */
  private transfer(request: Request, pieces: Piece[], buffer: number, done: () => void): void {
    const extents = extentsOf(pieces);
    if (this.transfers + extents.length > MAX_TRANSFERS) return this.sendCts(request, buffer, done);
    const direction = request.way === "write" ? Direction.Read : Direction.Write;
    let unfinished = extents.length;
    this.transfers += unfinished;
    let address = buffer;
    for (const { address: offset, bytes } of extents) {
      this.rdma(request, direction, request.dataKey, offset, { address, bytes }, () => {
        this.transfers--;
        if (--unfinished === 0) done();
      });
      address += bytes;
    }
  }

  /**
   * Leaves the transfer to the client. The client needs only one, however many pieces there are, as
   * its own NIC gathers and scatters them.
   */
  private sendCts({ client, token, bytes }: Request, buffer: number, done: () => void): void {
    const { port } = this;
    const key = port.regions.register(buffer, bytes);
    const ticket = this.pendingCts.issue(() => {
      port.regions.deregister(key);
      done();
    });
    send(port, client, { token, key, ticket });
  }

  private rdma(
    { client }: Request,
    direction: Direction,
    key: number,
    offset: number,
    local: Extent,
    done: () => void,
  ): void {
    const node = this.port.topology.nodeOf(client);
    const transfer = { direction, node, key, offset, pieces: [local], traffic: Traffic.Blocking };
    this.port.rdma(transfer, done, client);
  }

  private listAt(address: number, { pieces }: Request, base = 0): Piece[] {
    return decodeList(new Float64Array(this.port.memory.buffer, address, 3 * pieces), base);
  }

  private toDisk(
    { handle, way }: Request,
    pieces: Piece[],
    done: (reply: DiskReply) => void,
  ): void {
    this.disk.submit({ op: "move", handle, way, list: encodeList(pieces) }, done);
  }
}
