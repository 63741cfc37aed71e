/**
 * The functions that the firmware exports, as TypeScript calls them. The file of src/firmware/ that
 * each group names says what they do.
 *
 * Every number is an int32. A result of 0 stands for null or false. An address that is returned may
 * be negative, so it must be made unsigned before it is used to make a view or is compared.
 */
import type { PollOutcome } from "../firmware/abi/upcalls.js";
import type { Element } from "./elements.js";
import type { Operator } from "./operators.js";

/** The address of one of the firmware's private records, which TypeScript only passes back. */
export type Handle = number;
type Address = number;
type Flag = 0 | 1;

export function flag(isSet: boolean): Flag {
  return isSet ? 1 : 0;
}

export interface FirmwareCalls {
  // kernels/
  copy: (target: Address, source: Address, bytes: number) => void;
  load: (address: Address) => number;
  store: (address: Address, value: number) => void;
  swapWhileEqual: (
    target: Address,
    expected: Address,
    desired: Address,
    bytes: number,
    width: number,
  ) => number;
  reduce(
    operator: Operator,
    element: Element,
    target: Address,
    left: Address,
    right: Address,
    bytes: number,
  ): void;
  addTerms(sum: Address, terms: Address, count: number): void;
  binTerms(sum: Address, bins: Address, terms: Address, count: number): void;
  emptyBins(sum: Address, bins: Address): void;
  finishSum(sum: Address): void;

  // thread.ts and arena.ts
  setThreadIndex(index: number): void;
  allocate(bytes: number): Address;
  tryAllocate(bytes: number): Address;
  free(block: Address): void;

  // mailbox.ts
  openMailboxReader(thread: number, index: number): Handle;
  readMailbox(reader: Handle): Address;
  openMailboxWriter(thread: number, index: number, recordsBeforeRing: number): Handle;
  claimInMailbox(writer: Handle, bytes: number): Address;
  publishInMailbox(writer: Handle): Flag;

  // peer.ts and port.ts
  openPeers(
    self: number,
    agent: number,
    firstRankOnNode: number,
    ranksOnNode: number,
    ranks: number,
    endpoints: number,
  ): void;
  openSender(
    isTraced: Flag,
    isLossy: Flag,
    lowDataKinds: number,
    highDataKinds: number,
    packetBuffer: Address,
  ): void;
  beginRecord(destination: number, kind: number, bytes: number): Address;
  commitRecord(): void;
  commitDatagram(): void;
  commitQuietly(): void;
  relayRecord(record: Address, rank: number, connection: Handle): void;
  openConnectionRing(): Handle;
  positionOfRing(connection: Handle): Address;
  ringOwedBells(): void;

  // poll.ts
  openMailbox(): void;
  attachRing(firstSegment: Address): void;
  dispatch(record: Address): void;
  poll(): Flag;
  pollUntilEvent(shm: Handle, spins: number, yields: number): PollOutcome;

  // credits.ts
  openCredits(backlogBytes: number): void;
  hasCredit(destination: number, recordBytes: number): Flag;
  spendCredit(destination: number, recordBytes: number): void;
  regainCredit(source: number, amount: number): void;
  creditOf(message: Address): number;
  releaseCredit(source: number, cost: number): void;
  advanceCredit(source: number): void;

  // numbering.ts and eager.ts
  openNumbering(endpoints: number): Address;
  numberMessage(destination: number, context: number, tag: number): number;
  lastNumberSentTo(destination: number): number;
  lastNumberSeenFrom(source: number): number;
  writeEnvelope(
    record: Address,
    context: number,
    tag: number,
    format: number,
    token: number,
    bytesOrKey: number,
  ): void;
  beginInlineSend(
    destination: number,
    context: number,
    tag: number,
    format: number,
    bytes: number,
    traffic: number,
  ): Address;

  // matcher.ts
  openMatcher(): void;
  postReceive(context: number, source: number, tag: number, token: number): Handle;
  withdrawReceive(receive: Handle): number;
  receiveBefore(receive: Handle): number;
  offerMessage(context: number, source: number, tag: number, token: number): Handle;
  countMatchedMessage(record: Address): void;
  findUnexpected(context: number, source: number, tag: number): Handle;
  nextInContext(message: Handle): Handle;
  nextUnexpected(message: Handle): Handle;
  tokenOfUnexpected(message: Handle): number;
  recordOfUnexpected(message: Handle): Address;
  adoptUnexpected(message: Handle, token: number): void;
  dequeueUnexpected(message: Handle): void;

  // engine/
  openEngine(): void;
  joinComm(context: number): void;
  leaveComm(context: number): void;
  postDescriptor(descriptor: Address, engine: number): Flag;
  matchStepMessage(message: Address): void;
  countEarlyMessages(context: number, sequence: number): number;
  withdrawEarlyMessage(context: number, sequence: number, from: number): void;
  finishStepOf(operation: Address, step: number): void;
  finishPull(operation: Address, step: number, address: Address, bytes: number, tag: number): void;
  nextOperation(operation: Address): Address;
  addressOfCells(operation: Address, buffer: number, first: number, cells: number): Address;
  bytesOfCells(operation: Address, first: number, cells: number): number;
  fillCells(operation: Address, buffer: number, first: number, cells: number, end: Address): void;

  // shm.ts
  openShm(rank: number, size: number): Handle;
  setShmRank(shm: Handle, rank: number, worldRank: number, slot: Address): void;
  closeShm(shm: Handle): void;
  publishCell(shm: Handle, step: number, isOpening: Flag): Flag;
  isStepDone(shm: Handle): Flag;
  foldInputs(
    shm: Handle,
    ranks: number,
    target: Address,
    scratch: Address,
    offset: number,
    bytes: number,
  ): void;
  combineInShm(shm: Handle, target: Address, left: Address, right: Address, bytes: number): void;
}
