/**
 * Runs scheduled collectives. Each rank and each agent has an engine. It matches descriptors and
 * messages to their operations by sequence number, and starts each operation as soon as it can.
 * collectives/engine/engine.ts handles its upcalls.
 */
import { CALL_HEADER_BYTES, HeaderFlag, HeaderWord } from "../abi/call-header.js";
import { Counter } from "../abi/counters.js";
import { DescriptorFlag, DescriptorWord } from "../abi/descriptor.js";
import { EnvelopeWord } from "../abi/envelope.js";
import { MIB } from "../abi/memory-map.js";
import { FORWARDED, OperationWord, ROUTE_WORD, UNKNOWN_PARTICIPANT } from "../abi/operation.js";
import { FirmwareKind, RecordShift, RecordWord } from "../abi/record.js";
import { SIGNAL_TAG, TableFlag } from "../abi/step-table.js";
import { Upcall } from "../abi/upcalls.js";
import { create, destroy } from "../arena.js";
import { checkAgreement, fragmentBytesOf, hasFlag } from "../call-header.js";
import { takeCredit } from "../credits.js";
import { upcall } from "../host.js";
import { KeyedQueues } from "../keyed-queues.js";
import { agent, peerOf, self } from "../peer.js";
import { beginRecord, commitQuietly, commitRecord, isTraced } from "../port.js";
import { keepRecord } from "../record.js";
import { count, isArmed } from "../thread.js";
import { copyBytes, Words, wordsAt } from "../words.js";
import { execute, finishStep, prepareSteps } from "./executor.js";
import { openBuffers } from "./fixed-count.js";
import { awaitMember, completeRemainingMembers, descriptorOf } from "./members.js";
import { Comm, Operation } from "./operation.js";
import { allocateScratchWords, freeScratch } from "./scratch.js";
import { openStepTables, StepTable, StepTableCache } from "./step-table.js";
import {
  deliverMessage,
  dropMessage,
  NO_STEP,
  openTransport,
  stepHeaderOf,
  unpack,
} from "./transport.js";
import { openSegments } from "./variable-count.js";

/**
 * An agent *runs ahead* when it starts an operation before all its members have posted. Its memory
 * is finite, so it does that only while the operations that it is running, and the bytes of their
 * scratch buffers, are below these limits.
 */
const MAX_RUNNING_AHEAD = 4096;
const MAX_BYTES_AHEAD = 256 * MIB;
/**
 * How much of `MAX_BYTES_AHEAD` may come from the runtime's reserve, which is all the memory that
 * is left on a node that `mpi.alloc` has filled.
 */
const RESERVED_BYTES_AHEAD = 16 * MIB;

/** The communicators by context, and the operations by context, sequence number and participant. */
let comms = changetype<KeyedQueues>(0);
let operations = changetype<KeyedQueues>(0);
let running = 0;
let scratchBytes: i64 = 0;
/** The next fragments of variable-count calls that `resume` has yet to start. */
let resumed: Operation | null = null;
let isResuming = false;

export function openEngine(): void {
  comms = KeyedQueues.open();
  operations = KeyedQueues.open();
  scratchBytes = running = 0;
  resumed = null;
  isResuming = false;
  openStepTables();
  openTransport();
}

/** Registers a communicator, and starts the work that arrived for it earlier. */
export function joinComm(context: i32): void {
  const comm = commOf(context);
  comm.cache = create<StepTableCache>();
  for (let operation = comm.early; operation !== null; operation = comm.early) {
    comm.early = operation.nextWaiting;
    startIfAble(operation);
  }
}

/** Drops a communicator's state, as soon as its remaining operations have ended. */
export function leaveComm(context: i32): void {
  const comm = commOf(context);
  const cache = comm.cache;
  comm.hasLeft = true;
  if (comm.operations > 0) return;
  if (cache !== null) cache.clear();
  comms.remove(comm);
  destroy(cache);
  destroy(comm);
  upcall(Upcall.ForgetComm, context);
}

/**
 * Posts a descriptor, whose head need not be filled in, to the engine of a thread of this node. An
 * agent is not woken, because only the caller knows whether it has enough to start. The result says
 * whether it is asleep.
 */
export function postDescriptor(descriptor: Words, engine: i32): bool {
  const bytes = 4 * DescriptorWord.Length;
  if (engine === self) {
    descriptor[RecordWord.Format] = bytes << RecordShift.Bytes;
    descriptor[RecordWord.Endpoints] = self;
    onDescriptor(descriptor);
    return false;
  }
  const body = beginRecord(engine, FirmwareKind.Descriptor, bytes).from(RecordWord.Body);
  copyBytes(body.address, descriptor.from(RecordWord.Body).address, bytes - 4 * RecordWord.Body);
  if (engine !== agent) {
    commitRecord();
    return false;
  }
  count(Counter.posted);
  commitQuietly();
  return isArmed(peerOf(agent).thread);
}

/** Accepts a descriptor from a rank that this engine acts for. */
export function onDescriptor(record: Words): void {
  const header = record.from(DescriptorWord.CallHeader);
  const participant = record[DescriptorWord.Participant];
  if (isTraced) upcall(Upcall.TraceDescriptor, i32(header.address), record[DescriptorWord.Context]);
  const operation = operationFor(record[DescriptorWord.Context], header, participant);
  const descriptor = keepRecord(record);
  const member = descriptor[DescriptorWord.Member];
  operation.header[OperationWord.Participant] = participant;
  if (member === 0) operation.header[OperationWord.Token] = descriptor[DescriptorWord.Token];
  if (operation.hasStarted) {
    operation.descriptors[member] = changetype<i32>(descriptor);
    awaitMember(operation, member);
    return finishStepOf(operation.header, member);
  }
  descriptor[0] = operation.posted;
  operation.posted = i32(descriptor.address);
  operation.postedCount++;
  startIfAble(operation);
}

/** Accepts the message of another participant's Send step. */
export function onStepMessage(message: Words): void {
  takeCredit(message);
  if (isTraced) upcall(Upcall.TraceStep, i32(message.address), 1);
  if (self === agent && message[EnvelopeWord.Tag] === SIGNAL_TAG)
    upcall(Upcall.SignalRequest, i32(message.address));
  else matchStepMessage(message);
}

/** Gives a message that has arrived to its operation. */
export function matchStepMessage(message: Words): void {
  const header = stepHeaderOf(message);
  const operation = operationFor(message[EnvelopeWord.Context], header, header[ROUTE_WORD] >> 16);
  operation.arrivals++;
  if ((message[EnvelopeWord.Tag] & FORWARDED) !== 0) operation.isForwarded = true;
  // The operation cannot end here, as it has yet to receive this message.
  startIfAble(operation);
  const finished = deliverMessage(operation, message);
  if (finished !== NO_STEP) finishStepOf(operation.header, finished);
}

/** Returns how many messages a rank has for the first fragment of a call that it has not posted. */
export function countEarlyMessages(context: i32, sequence: i32): i32 {
  const link = operations.first(context, sequence, 0);
  return link === null ? 0 : changetype<Operation>(link).arrivals;
}

/** Drops an early message, as the rank has left the call to its agent and will not post it here. */
export function withdrawEarlyMessage(context: i32, sequence: i32, from: i32): void {
  const operation = changetype<Operation>(operations.first(context, sequence, 0));
  dropMessage(operation, from, SIGNAL_TAG);
  if (--operation.arrivals > 0) return;
  operations.remove(operation);
  operation.comm.operations--;
  operation.destroy();
}

/** Finishes a step that had to wait, and carries on with its operation. */
export function finishStepOf(header: Words, index: i32): void {
  const operation = Operation.of(header);
  finishStep(operation, index);
  if (execute(operation)) end(operation);
}

/** Finishes a Receive step whose payload has come by rendezvous. */
export function finishPull(header: Words, index: i32, address: usize, bytes: i32, tag: i32): void {
  unpack(Operation.of(header), index, address, bytes, tag);
  finishStepOf(header, index);
}

/** Goes through the call headers of the operations that have not ended, starting from null. */
export function nextOperation(header: Words | null): Words | null {
  const link = operations.after(header === null ? null : Operation.of(header));
  return link === null ? null : changetype<Operation>(link).header;
}

function commOf(context: i32): Comm {
  const link = comms.first(context, 0, 0);
  if (link !== null) return changetype<Comm>(link);
  const comm = create<Comm>();
  comms.append(context, 0, 0, comm);
  return comm;
}

/**
 * Finds the operation that a call header belongs to, and checks that the header agrees with those
 * that came earlier. If those lack the type and length, which only the root knows, it takes their
 * place.
 */
function operationFor(context: i32, header: Words, participant: i32): Operation {
  // Only an agent can be several participants, and a rank may not yet know which one it is.
  const key = (header[HeaderWord.Fragment] << 11) | (self === agent ? participant : 0);
  let operation = changetype<Operation | null>(
    operations.first(context, header[HeaderWord.Sequence], key),
  );
  if (operation === null) {
    operation = Operation.create();
    const comm = (operation.comm = commOf(context));
    comm.operations++;
    if (comm.cache === null) {
      operation.nextWaiting = comm.early;
      comm.early = operation;
    }
    operation.header[OperationWord.Context] = context;
    operation.header[OperationWord.Participant] = participant;
    operations.append(context, header[HeaderWord.Sequence], key, operation);
  } else {
    checkAgreement(operation.header, header);
    if (hasFlag(operation.header, HeaderFlag.IsSized)) return operation;
  }
  copyBytes(operation.header.address, header.address, CALL_HEADER_BYTES);
  return operation;
}

function startIfAble(operation: Operation): void {
  const header = operation.header;
  const cache = operation.comm.cache;
  const earlier = operation.earlier;
  if (operation.hasStarted || cache === null || !hasFlag(header, HeaderFlag.IsSized)) return;
  if (header[OperationWord.Participant] === UNKNOWN_PARTICIPANT) return;
  // A later fragment of a variable-count call needs the continuation of the one before it.
  const isVariableCount = hasFlag(header, HeaderFlag.IsVariableCount);
  if (isVariableCount && header[HeaderWord.Fragment] > 0 && earlier === null) return;
  // A rank tells its engine of its neighbours before it posts, and there is no schedule until then.
  const isUnposted = earlier === null && operation.postedCount === 0;
  if (isUnposted && hasFlag(header, HeaderFlag.IsAmongNeighbors)) return;
  const table = cache.tableFor(header);
  const members = earlier === null ? table.members : earlier.members;
  if (operation.postedCount < members && !mayRunAhead(table, header)) return;
  operation.isVariableCount = isVariableCount;
  start(operation, table);
}

function mayRunAhead(table: StepTable, header: Words): bool {
  if (!table.has(TableFlag.BypassesHosts)) return false;
  if (running >= MAX_RUNNING_AHEAD || scratchBytes >= MAX_BYTES_AHEAD) return false;
  const bytes = fragmentBytesOf(header);
  return scratchBytes + bytes <= RESERVED_BYTES_AHEAD || upcall(Upcall.HasRoom, bytes) !== 0;
}

function start(operation: Operation, table: StepTable): void {
  const words = 2 * table.members + 2 * table.steps + table.buffers + table.pieces + 1;
  operation.hasStarted = true;
  operation.table = table;
  table.users++;
  operation.descriptors = allocateScratchWords(operation, words);
  operation.completions = operation.descriptors.from(table.members);
  operation.unmet = operation.completions.from(table.members);
  operation.ready = operation.unmet.from(table.steps);
  operation.bases = operation.ready.from(table.steps);
  operation.cuts = operation.bases.from(table.buffers);
  for (let posted = operation.posted; posted !== 0; posted = wordsAt(posted)[0])
    operation.descriptors[wordsAt(posted)[DescriptorWord.Member]] = posted;

  if (operation.isVariableCount) openSegments(operation);
  else openBuffers(operation);
  running++;
  scratchBytes += operation.scratchBytes;
  const first = descriptorOf(operation, 0);
  operation.usesRdma =
    first !== null && (first[DescriptorWord.Flags] & DescriptorFlag.UsesRdma) !== 0;
  if (operation.usesRdma) upcall(Upcall.BeginRdma, i32(operation.header.address));
  prepareSteps(operation);
  if (execute(operation)) end(operation);
}

function end(operation: Operation): void {
  const comm = operation.comm;
  const context = operation.header[OperationWord.Context];
  const earlier = operation.earlier;
  running--;
  scratchBytes -= operation.scratchBytes;
  operations.remove(operation);
  completeRemainingMembers(operation);
  freeScratch(operation);
  operation.table.release();
  if (earlier !== null) destroy(earlier.steps);
  destroy(earlier);
  if (operation.later !== null) queueNextFragment(operation);
  operation.destroy();
  if (--comm.operations === 0 && comm.hasLeft) leaveComm(context);
  resume();
}

function queueNextFragment(operation: Operation): void {
  const header = operation.header;
  header[HeaderWord.Fragment] = header[HeaderWord.Fragment] + 1;
  const participant = header[OperationWord.Participant];
  const next = operationFor(header[OperationWord.Context], header, participant);
  next.header[OperationWord.Participant] = participant;
  next.earlier = operation.later;
  next.nextWaiting = resumed;
  resumed = next;
}

/**
 * Starts the fragments in `resumed`. One may end as soon as it starts, and queue another. Only the
 * outermost call empties the queue, so that a long run of such fragments does not deepen the stack.
 */
function resume(): void {
  if (isResuming) return;
  isResuming = true;
  for (let operation = resumed; operation !== null; operation = resumed) {
    resumed = operation.nextWaiting;
    startIfAble(operation);
  }
  isResuming = false;
}
