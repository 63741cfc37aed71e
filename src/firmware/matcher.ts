/**
 * Matches one rank's receives with the program's messages by MPI's rules, in constant time however
 * many are pending. A posted receive waits in the one queue that its context, source and tag name,
 * wildcards included. An unexpected message waits in four queues, one for each *pattern*, which
 * says with a bit for each whether the source and the tag are wildcards.
 *
 * Only TypeScript can reach a program's arrays, so each match is an upcall, which names the receive
 * by a token. An eager message whose sender does not wait is just its record. Any other message has
 * a `Message` object, which is named by a token too.
 */
import { ANY, EnvelopeWord } from "./abi/envelope.js";
import { CACHE_LINE } from "./abi/memory-map.js";
import { Upcall } from "./abi/upcalls.js";
import { allocateWords, create, destroy } from "./arena.js";
import { takeCredit } from "./credits.js";
import { acknowledge, isEager, keepMessage } from "./eager.js";
import { upcall } from "./host.js";
import { KeyedQueues, Link } from "./keyed-queues.js";
import { advanceSeen } from "./numbering.js";
import { sourceOf } from "./record.js";
import { Words } from "./words.js";

const ANY_SOURCE_BIT = 1;
const ANY_TAG_BIT = 2;
const PATTERNS = 4;

@unmanaged
class Posted extends Link {
  token: i32;
  pattern: i32;
  /** The receive's position in the order of posting, and its neighbours in that order. */
  order: u64;
  earlier: Posted | null;
  later: Posted | null;
}

/** A link for each pattern follows these fields, in the same cache line. */
@unmanaged
class Unexpected {
  /** The copy of the message's record, or null if the message has a token instead. */
  record: Words | null;
  token: i32;

  static of(link: Link): Unexpected {
    return changetype<Unexpected>(changetype<usize>(link) & -CACHE_LINE);
  }

  link(pattern: i32): Link {
    const first = changetype<usize>(this) + offsetof<Unexpected>();
    return changetype<Link>(first + pattern * offsetof<Link>());
  }
}

let posted = changetype<KeyedQueues>(0);
let unexpected = changetype<KeyedQueues>(0);
/** How many receives of each pattern are posted, so that unused patterns cost no look-up. */
let postedByPattern = changetype<Words>(0);
let latest: Posted | null = null;

export function openMatcher(): void {
  posted = KeyedQueues.open();
  unexpected = KeyedQueues.open();
  postedByPattern = allocateWords(PATTERNS);
  latest = null;
}

/** Matches a receive with an unexpected message and returns null, or else queues the receive. */
export function postReceive(context: i32, source: i32, tag: i32, token: i32): Posted | null {
  const message = findUnexpected(context, source, tag);
  if (message !== null) {
    const record = message.record;
    const messageToken = message.token;
    dequeueUnexpected(message);
    match(token, record, messageToken);
    destroy(record);
    return null;
  }
  const receive = create<Posted>();
  const earlier = latest;
  receive.token = token;
  receive.pattern = (source === ANY ? ANY_SOURCE_BIT : 0) | (tag === ANY ? ANY_TAG_BIT : 0);
  receive.earlier = earlier;
  if (earlier !== null) {
    receive.order = earlier.order + 1;
    earlier.later = receive;
  }
  latest = receive;
  postedByPattern[receive.pattern] = postedByPattern[receive.pattern] + 1;
  posted.append(context, source, tag, receive);
  return receive;
}

/** Removes a receive from its queue, and returns its token. */
export function withdrawReceive(receive: Posted): i32 {
  const token = receive.token;
  const earlier = receive.earlier;
  const later = receive.later;
  if (earlier !== null) earlier.later = later;
  if (later !== null) later.earlier = earlier;
  else latest = earlier;
  postedByPattern[receive.pattern] = postedByPattern[receive.pattern] - 1;
  posted.remove(receive);
  destroy(receive);
  return token;
}

/** Returns the token of the pending receive that was posted just before this one, or 0. */
export function receiveBefore(receive: Posted): i32 {
  const earlier = receive.earlier;
  return earlier === null ? 0 : earlier.token;
}

/** Takes in one of the program's messages, from an Eager or Rts record. */
export function onMessage(record: Words): void {
  const source = sourceOf(record);
  takeCredit(record);
  advanceSeen(source);
  if (isEager(record) && record[EnvelopeWord.Token] === 0)
    matchOrQueue(record[EnvelopeWord.Context], source, record[EnvelopeWord.Tag], record, 0);
  else upcall(Upcall.Message, i32(record.address));
  advanceSeen(source);
}

/** Counts a message that the agent has matched, as `onMessage` would have. */
export function countMatchedMessage(record: Words): void {
  takeCredit(record);
  advanceSeen(sourceOf(record));
  advanceSeen(sourceOf(record));
}

/** Matches a message that has a token and returns null, or else queues it as unexpected. */
export function offerMessage(context: i32, source: i32, tag: i32, token: i32): Unexpected | null {
  return matchOrQueue(context, source, tag, null, token);
}

/** Returns the unexpected message that a receive with these arguments would match. */
export function findUnexpected(context: i32, source: i32, tag: i32): Unexpected | null {
  const link = unexpected.size > 0 ? unexpected.first(context, source, tag) : null;
  return link === null ? null : Unexpected.of(link);
}

/** Returns the next unexpected message of the same context, in order of arrival. */
export function nextInContext(message: Unexpected): Unexpected | null {
  const link = message.link(ANY_SOURCE_BIT | ANY_TAG_BIT).next;
  return link === null ? null : Unexpected.of(link);
}

/** Goes through all the unexpected messages, a context at a time, starting from null. */
export function nextUnexpected(message: Unexpected | null): Unexpected | null {
  const pattern = ANY_SOURCE_BIT | ANY_TAG_BIT;
  let link = unexpected.after(message === null ? null : message.link(pattern));
  while (link !== null && link !== Unexpected.of(link).link(pattern)) link = unexpected.after(link);
  return link === null ? null : Unexpected.of(link);
}

/** Returns an unexpected message's token, or 0 if it is only a record. */
export function tokenOfUnexpected(message: Unexpected): i32 {
  return message.token;
}

export function recordOfUnexpected(message: Unexpected): Words | null {
  return message.record;
}

/** Gives a message that is only a record a token. The caller must then free the record. */
export function adoptUnexpected(message: Unexpected, token: i32): void {
  message.record = null;
  message.token = token;
}

export function dequeueUnexpected(message: Unexpected): void {
  for (let pattern = 0; pattern < PATTERNS; pattern++) unexpected.remove(message.link(pattern));
  destroy(message);
}

function sourceKey(source: i32, pattern: i32): i32 {
  return (pattern & ANY_SOURCE_BIT) !== 0 ? ANY : source;
}

function tagKey(tag: i32, pattern: i32): i32 {
  return (pattern & ANY_TAG_BIT) !== 0 ? ANY : tag;
}

function matchOrQueue(
  context: i32,
  source: i32,
  tag: i32,
  record: Words | null,
  token: i32,
): Unexpected | null {
  // The agent may have taken the earliest receive for another message, and then the next is tried.
  let receive = earliestFor(context, source, tag);
  for (; receive !== null; receive = earliestFor(context, source, tag)) {
    if (match(withdrawReceive(receive), record, token)) return null;
  }
  const message = changetype<Unexpected>(allocateWords(CACHE_LINE / 4));
  message.record = record === null ? null : keepMessage(record);
  message.token = token;
  for (let pattern = 0; pattern < PATTERNS; pattern++)
    unexpected.append(
      context,
      sourceKey(source, pattern),
      tagKey(tag, pattern),
      message.link(pattern),
    );
  return message;
}

function match(receiveToken: i32, record: Words | null, messageToken: i32): bool {
  const isTaken = upcall(Upcall.Match, receiveToken, changetype<i32>(record), messageToken) !== 0;
  if (isTaken && record !== null) acknowledge(record);
  return isTaken;
}

function earliestFor(context: i32, source: i32, tag: i32): Posted | null {
  let earliest: Posted | null = null;
  for (let pattern = 0; pattern < PATTERNS; pattern++) {
    if (postedByPattern[pattern] === 0) continue;
    const link = posted.first(context, sourceKey(source, pattern), tagKey(tag, pattern));
    if (link === null) continue;
    const receive = changetype<Posted>(link);
    if (earliest === null || receive.order < earliest.order) earliest = receive;
  }
  return earliest;
}
