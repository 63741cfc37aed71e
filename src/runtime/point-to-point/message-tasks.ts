/**
 * The tasks behind non-blocking sends and receives, and the functions that give a send's or a
 * receive's result, error, status and description. `PointToPoint`'s blocking calls use those too.
 */
import type { CommContext } from "../../comm/comm-context.js";
import { MpiError } from "../../errors.js";
import { whyUnusable } from "../../memory/array-lifetimes.js";
import type { TypedArray } from "../../memory/elements.js";
import {
  describeData,
  elementBytes,
  Form,
  isArrayType,
  nameOfType,
  prefixOf,
} from "../../messaging/datatype.js";
import type { Matcher } from "../../messaging/matching/matcher.js";
import { ANY, Outcome, Receive } from "../../messaging/matching/receive.js";
import { type Message, Send } from "../../messaging/message.js";
import { IncomingValue } from "../../messaging/serialization/incoming-value.js";
import { decodeValue } from "../../messaging/serialization/values.js";
import type { Spares } from "../../nic/spares.js";
import type { Arena } from "../../memory/arena.js";
import { type Caller, show } from "../arguments.js";
import type { Progress } from "../progress.js";
import type { Block, Waiting } from "../supervisor.js";
import { CompletedTask, Task } from "../task.js";
import { NO_MESSAGE, type Status } from "../types.js";
import { whyViewUnusable } from "../views/array-view.js";
import type { MessageCaller } from "./message-arguments.js";
import type { Payloads } from "./payloads.js";

export function statusOf(comm: CommContext, { outcome, source, tag, bytes }: Receive): Status {
  if (outcome === Outcome.Cancelled) return { ...NO_MESSAGE, cancelled: true };
  return { source: comm.rankOf(source), tag, bytes };
}

export function probeStatusOf(comm: CommContext, message: Message): Status {
  const { tag, bytes, type } = message;
  const source = comm.rankOf(message.source);
  if (!isArrayType(type)) return { source, tag, bytes };
  return { source, tag, bytes, length: bytes / elementBytes(type), type: nameOfType(type) };
}

/** Returns a finished receive's data as the program is to see it, or throws the receive's error. */
export function dataOf(caller: Caller, comm: CommContext, receive: Receive): unknown {
  const { target, type, bytes } = receive;
  if (receive.outcome === Outcome.Cancelled) return undefined;
  if (target === undefined) throw refusalOf(caller, comm, receive);
  if (type === Form.Value)
    return target instanceof IncomingValue ? target.decode() : decodeValue(target as TypedArray);
  if (receive.pieces !== undefined) return receive.into;
  const array = target as TypedArray;
  if (type === Form.Number) return array[0];
  return prefixOf(array, bytes / array.BYTES_PER_ELEMENT);
}

/** Makes the error for a receive that matched a message but could not store it. */
function refusalOf({ name, worldRank }: Caller, comm: CommContext, receive: Receive): MpiError {
  const { outcome, type, bytes, source, tag, into, pieces } = receive;
  const message =
    `${name} on rank ${worldRank}: rank ${comm.rankOf(source)} sent ` +
    `${describeData(type, bytes / elementBytes(type))} with tag ${tag}`;
  const details = { rank: worldRank };
  if (outcome === Outcome.NoMemory) {
    return new MpiError("ERR_MPI_NO_MEMORY", `${message}, and there is no memory for it`, details);
  }
  const problem = pieces === undefined ? into && whyUnusable(into) : whyViewUnusable(pieces);
  if (problem !== undefined)
    return new MpiError(
      "ERR_MPI_ARGUMENT",
      `${message}, but the array to fill ${problem}`,
      details,
    );
  const code = outcome === Outcome.TooLong ? "ERR_MPI_TRUNCATE" : "ERR_MPI_MISMATCH";
  const view =
    pieces === undefined
      ? ""
      : `a view of ${pieces.bytes / pieces.array.BYTES_PER_ELEMENT} elements of `;
  return new MpiError(code, `${message}, which does not fit into ${view}${show(into)}`, details);
}

export function describeSend(name: string, send: Send): Waiting {
  const data = describeData(send.type, send.bytes / elementBytes(send.type));
  const inPlace = send.isInPlace ? " from its own array" : "";
  const why = send.isCreditStarved ? " with the backlog full" : inPlace;
  return { call: `${name}(${data}, tag ${send.tag})${why}`, peers: [send.destination] };
}

export function describeReceive(
  name: string,
  comm: CommContext,
  { source, tag }: Receive,
): Waiting {
  const call = `${name}(${tag === ANY ? "any tag" : `tag ${tag}`})`;
  return { call, peers: source === ANY ? comm.worldRanks : [source] };
}

function withStatus(data: unknown, { source, tag }: Status): unknown {
  return { data, source, tag };
}

/** The task of a non-blocking send that could not go inline. It is reused, with its `Send`. */
export class SendTask extends Task {
  readonly send = new Send();
  name = "";
  /** The program's array, or the one behind its view. The send may read it until it is done. */
  array: TypedArray | undefined = undefined;
  nextSpare: SendTask | undefined = undefined;

  constructor(
    progress: Progress,
    payloads: Payloads,
    private readonly spares: Spares<SendTask>,
  ) {
    super(progress);
    this.send.onDone = () => {
      payloads.clear(this.send);
      this.finish();
    };
  }

  override recycle(): boolean {
    this.array = undefined;
    this.reset();
    this.spares.add(this);
    return true;
  }

  override get bringsData(): boolean {
    return false;
  }

  describe(): Waiting {
    return describeSend(this.name, this.send);
  }

  uses(block: Block): boolean {
    return block.hasView(this.array);
  }

  protected produce(): undefined {
    return undefined;
  }
}

/** The task of a non-blocking receive. It is reused, together with its `Receive`. */
export class ReceiveTask extends Task {
  readonly receive = new Receive();
  nextSpare: ReceiveTask | undefined = undefined;

  constructor(
    progress: Progress,
    public caller: MessageCaller,
    public comm: CommContext,
    private readonly matcher: Matcher,
    arena: Arena,
    private readonly spares: Spares<ReceiveTask>,
  ) {
    super(progress);
    this.receive.isNonBlocking = true;
    this.receive.onDone = () => {
      if (this.receive.list !== 0) arena.free(this.receive.list);
      this.finish();
    };
  }

  override recycle(): boolean {
    const { receive, spares } = this;
    if (receive.outcome !== Outcome.Received) return false;
    this.source = this.comm.rankOf(receive.source);
    this.tag = receive.tag;
    this.bytes = receive.bytes;
    receive.into = receive.pieces = receive.target = undefined;
    receive.array = null;
    this.reset();
    spares.add(this);
    return true;
  }

  override get status(): Status {
    return statusOf(this.comm, this.receive);
  }

  override get hasFailed(): boolean {
    const { outcome } = this.receive;
    return outcome !== Outcome.Received && outcome !== Outcome.Cancelled;
  }

  override get isInPlace(): boolean {
    return this.receive.into !== undefined;
  }

  override cancel(): boolean {
    return this.matcher.cancel(this.receive);
  }

  uses(block: Block): boolean {
    return block.hasView(this.receive.into);
  }

  describe(): Waiting {
    return describeReceive(this.caller.name, this.comm, this.receive);
  }

  protected produce(): unknown {
    const data = dataOf(this.caller, this.comm, this.receive);
    return this.caller.givesStatus ? withStatus(data, this.status) : data;
  }
}

/** The task of a receive from `PROC_NULL`, which is done at once. */
export class NullReceiveTask extends CompletedTask {
  private readonly emptyStatus = { ...NO_MESSAGE };

  constructor(
    progress: Progress,
    private readonly givesStatus: boolean,
  ) {
    super(progress);
  }

  override get status(): Status {
    return this.emptyStatus;
  }

  protected override produce(): unknown {
    return this.givesStatus ? withStatus(undefined, NO_MESSAGE) : undefined;
  }
}

/** The task of an `isendrecv`, which is done when both its send and its receive are. */
export class ExchangeTask extends Task {
  constructor(
    private readonly sending: Task,
    private readonly receiving: Task,
  ) {
    super(sending.progress);
    const finishIfBothHave = (): void => {
      if (sending.isDone() && receiving.isDone()) this.finish();
    };
    for (const half of [sending, receiving]) if (!half.done) half.onDone = finishIfBothHave;
    finishIfBothHave();
  }

  override get status(): Status | undefined {
    return this.receiving.status;
  }

  override get hasFailed(): boolean {
    return this.receiving.hasFailed;
  }

  override get isInPlace(): boolean {
    return this.receiving.isInPlace;
  }

  override cancel(): boolean {
    return this.receiving.cancel();
  }

  describe(): Waiting {
    return (this.receiving.isDone() ? this.sending : this.receiving).describe();
  }

  uses(block: Block): boolean {
    return [this.sending, this.receiving].some((half) => !half.isDone() && half.uses(block));
  }

  protected produce(): unknown {
    return this.receiving.wait();
  }
}
