/**
 * The firmware's exports, which memory/firmware.ts binds. This folder is AssemblyScript, and
 * TypeScript reads only abi/. Every thread instantiates the module on its node's shared memory, so
 * it has no static data and no heap: scripts/firmware.js refuses strings, `new` and function
 * values.
 */

export { copy, loadInt32 as load, storeInt32 as store } from "./kernels/access.js";
export { swapWhileEqual } from "./kernels/compare-and-swap.js";
export { reduce } from "./kernels/reduce.js";
export { addTerms, binTerms, emptyBins, finishSum } from "./kernels/superaccumulator.js";

export { setThreadIndex } from "./thread.js";
export { allocate, free, tryAllocate } from "./arena.js";
export {
  claimInMailbox,
  openMailboxReader,
  openMailboxWriter,
  publishInMailbox,
  readMailbox,
} from "./mailbox.js";

export { openPeers } from "./peer.js";
export {
  beginRecord,
  commitDatagram,
  commitQuietly,
  commitRecord,
  openConnectionRing,
  openSender,
  positionOfRing,
  relayRecord,
  ringOwedBells,
} from "./port.js";
export { attachRing, dispatch, openMailbox, poll, pollUntilEvent } from "./poll.js";

export {
  advanceCredit,
  creditOf,
  hasCredit,
  openCredits,
  regainCredit,
  releaseCredit,
  spendCredit,
} from "./credits.js";
export { lastNumberSeenFrom, lastNumberSentTo, numberMessage, openNumbering } from "./numbering.js";
export { beginInlineSend, writeEnvelope } from "./eager.js";
export {
  adoptUnexpected,
  countMatchedMessage,
  dequeueUnexpected,
  findUnexpected,
  nextInContext,
  nextUnexpected,
  offerMessage,
  openMatcher,
  postReceive,
  receiveBefore,
  recordOfUnexpected,
  tokenOfUnexpected,
  withdrawReceive,
} from "./matcher.js";

export {
  countEarlyMessages,
  finishPull,
  finishStepOf,
  joinComm,
  leaveComm,
  matchStepMessage,
  nextOperation,
  openEngine,
  postDescriptor,
  withdrawEarlyMessage,
} from "./engine/engine.js";
export { addressOfCells, bytesOfCells, fillCells } from "./engine/fixed-count.js";
export {
  closeShm,
  combineInShm,
  foldInputs,
  isStepDone,
  openShm,
  publishCell,
  setShmRank,
} from "./shm.js";
