/** What a thread knows, for one job, of its own place and of each endpoint that it deals with. */
import { allocateWords, create } from "./arena.js";
import { MailboxWriter } from "./mailbox.js";
import { Words } from "./words.js";

/** This thread's endpoint, and that of its node's agent. */
export let self = 0;
export let agent = 0;
let firstLocalRank = 0;
let localRanks = 0;
let ranks = 0;
/** The address of each endpoint's `Peer`, or 0 until that is first needed. */
let peers = changetype<Words>(0);

@unmanaged
export class Peer {
  endpoint: i32;
  /** The endpoint's thread index, or -1 if it is on another node. */
  thread: i32;
  /** The writer to its mailbox, which is opened on first use. Only a local peer has one. */
  writer: MailboxWriter | null;
  /** Whether this thread and the peer are two ranks, between which there can be a connection. */
  isConnectable: bool;
  /** The records sent and received that count towards that connection. */
  recordsSent: i32;
  recordsReceived: i32;
  /** An agent keeps the peers whose doorbells it has yet to ring in a list. */
  isOwedRing: bool;
  nextOwedRing: Peer | null;

  /** The credit that this thread has spent on the peer, and that the peer has not yet repaid. */
  spent: i64;
  /** The cost of the messages that have arrived from the peer, less what has been repaid. */
  taken: i64;
  /** The part of `taken` that is for messages already received. It is negative after an advance. */
  due: i64;

  /** The number of the last message sent to the peer, and of the last for each hash of a tag. */
  lastNumber: i32;
  lastInBucket: Words | null;
}

export function openPeers(
  ownEndpoint: i32,
  agentEndpoint: i32,
  firstRankOnNode: i32,
  ranksOnNode: i32,
  ranksInJob: i32,
  endpoints: i32,
): void {
  self = ownEndpoint;
  agent = agentEndpoint;
  firstLocalRank = firstRankOnNode;
  localRanks = ranksOnNode;
  ranks = ranksInJob;
  peers = allocateWords(endpoints);
}

export function peerOf(endpoint: i32): Peer {
  const known = peers[endpoint];
  return known !== 0 ? changetype<Peer>(known) : addPeer(endpoint);
}

function addPeer(endpoint: i32): Peer {
  const peer = create<Peer>();
  const isLocalRank = u32(endpoint - firstLocalRank) < u32(localRanks);
  peer.endpoint = endpoint;
  peer.thread = isLocalRank ? 1 + endpoint - firstLocalRank : endpoint === agent ? 0 : -1;
  peer.isConnectable = endpoint < ranks && self < ranks && endpoint !== self;
  peers[endpoint] = changetype<i32>(peer);
  return peer;
}
