/**
 * The sending half of a thread's port, for nic/port.ts and for the rest of the firmware. To send, a
 * caller gets a record from `beginRecord`, writes its body, and commits it.
 *
 * A rank writes straight to the mailboxes of its own node, and gives a record for another node to
 * its agent. An agent builds such a record in its packet buffer, and has TypeScript transmit it.
 */
import { CONNECTION_ROW_WORDS, CONNECTION_TABLE } from "./abi/memory-map.js";
import { FirmwareKind, RECORDS_BEFORE_RING, RecordShift, RecordWord } from "./abi/record.js";
import { Upcall } from "./abi/upcalls.js";
import { upcall } from "./host.js";
import { MailboxWriter } from "./mailbox.js";
import { agent, Peer, peerOf, self } from "./peer.js";
import { KIND_MASK, kindOf, lengthOf, sourceOf } from "./record.js";
import { RingWriter } from "./ring.js";
import { controlBlock, copyPayload, isArmed, ring } from "./thread.js";
import { Words, wordsAt } from "./words.js";

export let isTraced: bool = false;
/** Whether the fabric can lose packets. */
export let isLossy: bool = false;
/** A bit for each kind of record that counts towards a connection. */
let dataKinds: u64 = 0;
let packetBuffer: usize = 0;
/** The peer whose writer holds the record that was begun last, or null for the packet buffer. */
let claimedFrom: Peer | null = null;
let firstOwedRing: Peer | null = null;

export function openSender(
  traced: bool,
  lossy: bool,
  lowDataKinds: u32,
  highDataKinds: u32,
  agentsPacketBuffer: usize,
): void {
  isTraced = traced;
  isLossy = lossy;
  dataKinds = (u64(highDataKinds) << 32) | u64(lowDataKinds);
  packetBuffer = agentsPacketBuffer;
  firstOwedRing = null;
}

/**
 * Returns a new record of `bytes` bytes, its head included. `kind` may have the record's traffic
 * class in its upper bits.
 */
export function beginRecord(destination: i32, kind: i32, bytes: i32): Words {
  const peer = peerOf(destination);
  if (isTraced) upcall(Upcall.TraceRecord, destination, kind & KIND_MASK);
  // A request to connect is sent from here, so that it goes ahead of the record that caused it.
  if (peer.isConnectable && peer.recordsSent <= RECORDS_BEFORE_RING && isData(kind)) {
    if (++peer.recordsSent > RECORDS_BEFORE_RING) upcall(Upcall.Connect, destination);
  }
  let record: Words;
  if (self === agent && (peer.thread < 0 || kind === FirmwareKind.FanOut)) {
    claimedFrom = null;
    record = wordsAt(packetBuffer);
  } else {
    record = wordsAt(claim(peer.thread < 0 ? peerOf(agent) : peer, bytes));
  }
  record[RecordWord.Format] = (bytes << RecordShift.Bytes) | kind;
  record[RecordWord.Endpoints] = (destination << RecordShift.Destination) | self;
  return record;
}

export function commitRecord(): void {
  commit(false);
}

/** Like `commitRecord`, but between nodes an agent sends the record with no acknowledgement. */
export function commitDatagram(): void {
  commit(true);
}

/** Commits a record to a thread of this node, and does not wake that thread to read it. */
export function commitQuietly(): void {
  const peer = changetype<Peer>(claimedFrom);
  if (changetype<MailboxWriter>(peer.writer).publish()) ring(peer.thread);
}

export function sendWord(destination: i32, kind: i32, word: i32): void {
  const record = beginRecord(destination, kind, 4 * (RecordWord.Body + 1));
  record[RecordWord.Body] = word;
  commitRecord();
}

/**
 * Counts a record that has arrived towards a connection. Within a node, messages can overtake the
 * sender's request for one, so the receiver counts them too.
 */
export function countArrival(record: Words): void {
  const peer = peerOf(sourceOf(record));
  if (peer.recordsReceived > RECORDS_BEFORE_RING || !peer.isConnectable || peer.thread < 0) return;
  if (isData(kindOf(record)) && ++peer.recordsReceived > RECORDS_BEFORE_RING)
    upcall(Upcall.Connect, peer.endpoint);
}

/**
 * An agent passes a record on to one of its ranks, through the ring of a connection or, if that is
 * null, through its own queue to the rank. A record's first word belongs to its queue.
 */
export function relayRecord(record: Words, rank: i32, connection: RingWriter | null): void {
  const bytes = lengthOf(record);
  const copy = connection === null ? claim(peerOf(rank), bytes) : connection.claim(bytes);
  copyPayload(copy + 4, record.address + 4, bytes - 4);
  if (connection === null) return commitRecord();
  connection.publish();
  ringLater(peerOf(rank));
}

export function openConnectionRing(): RingWriter {
  return RingWriter.open();
}

export function positionOfRing(connection: RingWriter): usize {
  return connection.position;
}

/**
 * An agent calls this at the end of each pass. It wakes its ranks only then, because a rank that
 * woke earlier might take the agent's core.
 */
export function ringOwedBells(): void {
  for (let peer = firstOwedRing; peer !== null; peer = firstOwedRing) {
    firstOwedRing = peer.nextOwedRing;
    peer.isOwedRing = false;
    ring(peer.thread);
  }
}

function isData(kind: i32): bool {
  return ((dataKinds >> u64(kind & KIND_MASK)) & 1) !== 0;
}

/**
 * The queues between a rank and its agent have rings from the first record. Two ranks get one when
 * their connection has opened.
 */
function claim(peer: Peer, bytes: i32): usize {
  let writer = peer.writer;
  if (writer === null) {
    const recordsBeforeRing = peer.isConnectable
      ? -1
      : peer.endpoint === self
        ? RECORDS_BEFORE_RING
        : 0;
    writer = peer.writer = MailboxWriter.open(peer.thread, 0, recordsBeforeRing);
  }
  if (writer.ring === null && peer.isConnectable && isConnected(peer.endpoint)) writer.openRing();
  claimedFrom = peer;
  return writer.claim(bytes);
}

/** Reads this rank's connection table, which nic/connections/table.ts describes. */
function isConnected(rank: i32): bool {
  const word = controlBlock + CONNECTION_TABLE + 4 * (CONNECTION_ROW_WORDS + (rank >> 5));
  return (atomic.load<i32>(word) & (1 << (rank & 31))) !== 0;
}

function commit(isDatagram: bool): void {
  const peer = claimedFrom;
  if (peer === null) {
    upcall(Upcall.Route, i32(packetBuffer), i32(isDatagram));
    return;
  }
  changetype<MailboxWriter>(peer.writer).publish();
  if (self === agent) ringLater(peer);
  else ring(peer.thread);
}

function ringLater(peer: Peer): void {
  if (peer.isOwedRing || !isArmed(peer.thread)) return;
  peer.isOwedRing = true;
  peer.nextOwedRing = firstOwedRing;
  firstOwedRing = peer;
}
