/**
 * The engine's records. An *operation* is one participant's run of one schedule. It collects the
 * descriptors of its members (the ranks that it acts for) and the messages of its peers, in
 * whatever order they arrive, and carries out the schedule's steps on them.
 */
import { OperationWord } from "../abi/operation.js";
import { allocateWords, free } from "../arena.js";
import { Link } from "../keyed-queues.js";
import { Words } from "../words.js";
import { StepTable, StepTableCache } from "./step-table.js";

/**
 * An engine's state for one communicator. Descriptors and messages may arrive before the engine has
 * been told of the communicator, and their operations wait until then.
 */
@unmanaged
export class Comm extends Link {
  /** The cache is null until the communicator has been joined. */
  cache: StepTableCache | null;
  /** The operations that were made before then. */
  early: Operation | null;
  operations: i32;
  /** Whether the communicator has been freed, so that this state goes with its last operation. */
  hasLeft: bool;
}

/**
 * The state that one fragment of a variable-count call passes to the next, on one participant. The
 * next fragment runs the same schedule, but leaves out each descriptor and message whose blocks
 * have all ended. The sender and the receiver both see from a message whether its blocks continue,
 * so the participants need not agree on the number of fragments.
 */
@unmanaged
export class Continuation {
  /**
   * A word for each step. For an Await, Send or Receive it is 1 if the step has more data to carry.
   * For a Reduce it is the token of the unfinished reduction, if there is one.
   */
  steps: Words;
  /** The number of members that will post a descriptor for the next fragment. */
  members: i32;
}

/** A block that lasts until its operation ends. */
@unmanaged
export class Scratch {
  address: usize;
  next: Scratch | null;
}

/**
 * The words of abi/operation.ts, which start with the call header, lie just before these fields.
 */
@unmanaged
export class Operation extends Link {
  comm: Comm;
  /** The next operation in `Comm.early`, or in the engine's queue of fragments to resume. */
  nextWaiting: Operation | null;
  /** The address of the descriptors that came before the start, linked by their first words. */
  posted: i32;
  postedCount: i32;
  /** How many messages have come for it. */
  arrivals: i32;
  /** Whether a signal handler has sent the operation's messages, so that it must not. */
  isForwarded: bool;
  /** In a variable-count call, the state from the previous fragment and for the next. */
  earlier: Continuation | null;
  later: Continuation | null;

  /** The fields from here on are set when the operation starts. */
  hasStarted: bool;
  isVariableCount: bool;
  usesRdma: bool;
  /** Keeps the executor from recursing when a step finishes inside an upcall. */
  isExecuting: bool;
  table: StepTable;
  /** The address of each member's descriptor, or 0 before it comes and after its completion. */
  descriptors: Words;
  /** The address of each buffer. In a variable-count call, it is that of the buffer's segments. */
  bases: Words;
  /** The byte offset of each piece within a block, followed by the length of the block. */
  cuts: Words;
  scratch: Scratch | null;
  /** The bytes of scratch buffers, which are held whether or not the members have posted. */
  scratchBytes: i32;

  /** For each step, how many of its dependencies have not finished. */
  unmet: Words;
  unfinished: i32;
  /** The steps in the order in which they became ready, how many there are, and how many began. */
  ready: Words;
  readyCount: i32;
  begunCount: i32;
  /** The members whose Complete steps are ready and have not begun. */
  completions: Words;
  completionCount: i32;

  static create(): Operation {
    const words = allocateWords(OperationWord.Length + i32(offsetof<Operation>()) / 4 + 1);
    return Operation.of(words);
  }

  static of(header: Words): Operation {
    return changetype<Operation>(header.from(OperationWord.Length));
  }

  get header(): Words {
    return changetype<Words>(this).from(-OperationWord.Length);
  }

  destroy(): void {
    free(this.header.address);
  }
}
