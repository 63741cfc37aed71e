/**
 * The receiving half of a thread's port: it reads the thread's mailbox, and passes each record to
 * the matcher, the engine or TypeScript.
 */
import { EnvelopeWord, UPPER_HEADER_SHIFT } from "./abi/envelope.js";
import { FirmwareKind } from "./abi/record.js";
import { PollOutcome, Upcall } from "./abi/upcalls.js";
import { onDescriptor, onStepMessage } from "./engine/engine.js";
import { onCompletion } from "./engine/members.js";
import { upcall, upcalls, yieldCore } from "./host.js";
import { MailboxReader } from "./mailbox.js";
import { onMessage } from "./matcher.js";
import { agent, self } from "./peer.js";
import { countArrival, isTraced, ringOwedBells } from "./port.js";
import { destinationOf, kindOf } from "./record.js";
import { isStepDone, Shm } from "./shm.js";
import { threadIndex } from "./thread.js";
import { Words, wordsAt } from "./words.js";

/** A thread that stays busy returns after this many records, to choose again how it should wait. */
const MAX_RECORDS = 256;

/** One yield in this many is left to TypeScript, which times it to see how busy the cores are. */
const YIELDS_PER_TIMING: u32 = 32;

let untimedYields: u32 = 0;
let mailbox = changetype<MailboxReader>(0);

export function openMailbox(): void {
  mailbox = MailboxReader.open(threadIndex, 0);
}

/** Adds the ring of a connection to another node to those that the thread reads. */
export function attachRing(firstSegment: usize): void {
  mailbox.attach(firstSegment);
}

/** Acts on a record that is addressed to this thread. */
export function dispatch(record: Words): void {
  switch (kindOf(record)) {
    case FirmwareKind.Eager:
    case FirmwareKind.Rts:
      if (record[EnvelopeWord.Format] >> UPPER_HEADER_SHIFT === 0) onMessage(record);
      else onStepMessage(record);
      break;
    case FirmwareKind.Descriptor:
      onDescriptor(record);
      break;
    case FirmwareKind.Completion:
      onCompletion(record);
      break;
    default:
      upcall(Upcall.Handle, i32(record.address));
  }
}

/** Handles one record, and returns whether there was one. */
export function poll(): bool {
  const address = mailbox.read();
  if (address === 0) return false;
  const record = wordsAt(address);
  if (self !== agent) countArrival(record);
  if (isTraced || (self === agent && destinationOf(record) !== self))
    upcall(Upcall.Route, i32(address));
  else dispatch(record);
  return true;
}

/**
 * Handles records until TypeScript has been told of something, or until the step of `shm` is done,
 * if that is not null. While idle it polls `spins` times and then yields its core, and it does that
 * up to `yields` times in a row.
 */
export function pollUntilEvent(shm: Shm | null, spins: i32, yields: i32): PollOutcome {
  const upcallsBefore = upcalls;
  let records = 0;
  let spun = 0;
  let yielded = 0;
  while (shm === null || !isStepDone(shm)) {
    if (poll()) {
      ringOwedBells();
      if (upcalls !== upcallsBefore || ++records === MAX_RECORDS) return PollOutcome.Worked;
      spun = yielded = 0;
    } else if (++spun >= spins) {
      if (yielded++ === yields || ++untimedYields % YIELDS_PER_TIMING === 0)
        return records > 0 ? PollOutcome.WorkedAndIdle : PollOutcome.Idle;
      spun = 0;
      yieldCore();
    }
  }
  return PollOutcome.StepDone;
}
