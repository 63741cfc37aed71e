/**
 * The hooks by which a traced job records collectives: their algorithms, roots, sizes and traffic.
 * The dispatcher and the engine call them only if the port has a tracer.
 */
import { NO_NEIGHBOR } from "../comm/virtual-topology.js";
import { readEnvelope } from "../messaging/envelope.js";
import { Message } from "../messaging/message.js";
import type { Port } from "../nic/port.js";
import { destinationOf } from "../nic/record.js";
import { EventKind } from "../observe/trace/layout.js";
import type { Log } from "../observe/trace/log.js";
import { NONE, STEP } from "../observe/trace/model.js";
import type { Tracer } from "../observe/trace/tracer.js";
import type { Algorithm } from "./algorithm.js";
import type { Call } from "./call.js";
import { type CallHeader, readCallHeader } from "./call-header.js";
import { Collective, SHAPES } from "./collective.js";
import type { CollectiveContext } from "./collective-context.js";
import { sizeOfInput } from "./private-blocks.js";
import { FOR_PROGRAM } from "./purposes.js";
import { ALGORITHMS } from "./registry.js";

/**
 * Ties the rank's current trace span to a collective, and adds the root, size and algorithm. It
 * adds none of those for a collective that the runtime makes for another call, such as `split`.
 */
export function traceCollectiveCall(
  tracer: Tracer,
  comm: CollectiveContext,
  call: Call,
  algorithm: Algorithm,
): void {
  const { log } = tracer;
  if (log.isInSpan) log.setCollective(comm.context, comm.sequence);
  if (call.purpose !== FOR_PROGRAM) return;
  const root = SHAPES[call.collective].rooted ? comm.worldRanks[call.root] : NONE;
  log.describe(root, NONE, call.input === undefined ? NONE : sizeOfInput(call.input));
  log.setDetail(algorithm.name);
  if (SHAPES[call.collective].amongNeighbors) countNeighborTraffic(log, comm, call);
  else countTraffic(log, comm, call);
  // A rank may learn the final algorithm from the root after a non-blocking call has returned.
  if (!call.blocking) tracer.noteOperationStarted(call);
}

/** Renames an agent's span for the record that it is handling after that record's collective. */
export function traceCollectiveWork(
  { log }: Tracer,
  port: Port,
  context: number,
  callHeader: CallHeader,
): void {
  if (!port.topology.isAgent(port.self)) return;
  log.setCollective(context, callHeader.sequence);
  log.rename(Collective[callHeader.collective]);
  log.setDetail(ALGORITHMS[callHeader.algorithm].name);
}

/**
 * Records the sending, or the arrival, of the message in a record that a schedule's step has sent.
 */
export function traceStepMessage(
  tracer: Tracer,
  port: Port,
  record: number,
  isArriving: boolean,
): void {
  const { memory } = port;
  const message = new Message();
  readEnvelope(memory, record, message);
  if (!isArriving)
    return tracer.log.mark(EventKind.Sent, STEP, destinationOf(memory.i32, record), message);
  traceCollectiveWork(tracer, port, message.context, readCallHeader(memory, message.upperHeader));
  tracer.log.mark(EventKind.Received, STEP, message.source, message);
}

/** Counts the bytes of this rank's input that are meant for each other rank, by any route. */
function countTraffic(log: Log, { rank, size, worldRanks }: CollectiveContext, call: Call): void {
  const { collective, input, counts, root } = call;
  const { gives, takes } = SHAPES[collective];
  const blocks = gives(rank, root, size);
  if (input === undefined || blocks === 0) return;
  const isPrefix = collective === Collective.scan || collective === Collective.exscan;
  const shares = counts?.length === size ? counts : undefined;
  for (let peer = isPrefix ? rank : 0; peer < size; peer++) {
    if (peer === rank || takes(peer, root, size) === 0) continue;
    const length = shares?.[peer] ?? input.length / blocks;
    log.countTraffic("collectives", worldRanks[peer], length * input.BYTES_PER_ELEMENT);
  }
}

/** Like `countTraffic`, for a neighbour collective. */
function countNeighborTraffic(log: Log, comm: CollectiveContext, call: Call): void {
  const { collective, input, counts } = call;
  if (input === undefined) return;
  comm.virtualTopology.neighbors.destinations.forEach((peer, edge) => {
    if (peer === comm.rank || peer === NO_NEIGHBOR) return;
    const length = counts?.[collective === Collective.neighborAllgather ? 0 : edge] ?? call.count;
    log.countTraffic("collectives", comm.worldRanks[peer], length * input.BYTES_PER_ELEMENT);
  });
}
