/**
 * Persistent sends and receives. Each function checks its arguments, and returns what starts the
 * transfer. A start checks only that the arrays still have their memory.
 */
import type { CommContext } from "../../comm/comm-context.js";
import { checkOptions, checkUsable } from "../arguments.js";
import type { Start, Task } from "../task.js";
import type { RecvOptions, SendOptions, SendrecvOptions } from "../types.js";
import {
  checkDestination,
  checkReceiveTag,
  checkSendTag,
  checkSource,
  checkTarget,
  OPTIONS,
  SENDRECV_OPTIONS,
} from "./message-arguments.js";
import type { PointToPoint } from "./point-to-point.js";

export function sendInit(
  messages: PointToPoint,
  name: "sendInit" | "ssendInit",
  comm: CommContext,
  data: unknown,
  destination: unknown,
  options: SendOptions | undefined,
): Start {
  const caller = messages.callers[name];
  checkOptions(caller, options, OPTIONS);
  const tag = checkSendTag(caller, options?.tag);
  const peer = checkDestination(caller, comm, destination);
  checkUsable(caller, "the data", data);
  return () => messages.startSend(caller, comm, data, peer, tag);
}

export function recvInit(
  messages: PointToPoint,
  name: "recvInit" | "recvWithStatusInit",
  comm: CommContext,
  source: unknown,
  options: RecvOptions | undefined,
): Start {
  const caller = messages.callers[name];
  checkOptions(caller, options, OPTIONS);
  const tag = checkReceiveTag(caller, options?.tag);
  const into = options?.into;
  const peer = checkSource(caller, comm, source);
  checkTarget(caller, into);
  return () => messages.startReceive(caller, comm, peer, tag, into);
}

export function sendrecvInit(
  messages: PointToPoint,
  comm: CommContext,
  data: unknown,
  destination: unknown,
  source: unknown,
  options: SendrecvOptions | undefined,
): Start {
  const caller = messages.callers.sendrecvInit;
  checkOptions(caller, options, SENDRECV_OPTIONS);
  const sendTag = checkSendTag(caller, options?.sendTag);
  const recvTag = checkReceiveTag(caller, options?.recvTag);
  const into = options?.into;
  const to = checkDestination(caller, comm, destination);
  const from = checkSource(caller, comm, source);
  checkUsable(caller, "the data", data);
  checkTarget(caller, into);
  return () =>
    messages.exchange(caller, false, comm, data, to, sendTag, from, recvTag, into) as Task;
}
