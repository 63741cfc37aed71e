/**
 * Moves the messages of Send and Receive steps that the firmware leaves to the messenger: those
 * that are too long to be eager, that lack credit, or that go to several peers.
 */
import {
  ROUTE_WORD,
  STEP_HEADER_BYTES,
  UNKNOWN_PARTICIPANT,
} from "../../firmware/abi/operation.js";
import type { Extent } from "../../memory/layout.js";
import { Send, sinkAt } from "../../messaging/message.js";
import type { Messenger } from "../../messaging/messenger.js";
import { MULTISEND } from "../../nic/fan-out.js";
import { writeCallHeader } from "../call-header.js";
import { Action, type Step } from "../schedule/schedule.js";
import { firstHopTo } from "../schedule/step-table.js";
import type { OperationContext } from "./transport.js";

/** The payload of a step's message, and the tag under which it goes. */
export interface StepPayload extends Extent {
  readonly tag: number;
  readonly isDatagram: boolean;
}

type Sender = Pick<OperationContext, "callHeader" | "context" | "team" | "participant">;

export function sendStep(
  messenger: Messenger,
  operation: OperationContext,
  step: Step,
  payload: StepPayload,
): void {
  const messageTo = (peer: number): Send => stepMessageOf(messenger, operation, peer, payload);
  if (step.action !== Action.Send) {
    // The NIC gets one copy of the message, which it sends to all the step's peers.
    const destinations = step.peers.map((peer) => operation.team.endpoints[peer]);
    const stream = step.action === Action.Multicast ? operation.context : MULTISEND;
    if (messenger.sendToMany(messageTo(UNKNOWN_PARTICIPANT), { stream, destinations }))
      return operation.finish(step);
  }
  // If some peer of several has no credit left, separate messages can each wait for their receiver.
  const peers = step.action === Action.Send ? [step.peer] : step.peers;
  let unfinished = peers.length;
  for (const send of peers.map(messageTo)) {
    send.onDone = () => --unfinished === 0 && operation.finish(step);
    messenger.send(send);
  }
}

/**
 * Moves the payload of the request to send in `record` to `address`, and then finishes the step.
 */
export function pullStep(
  messenger: Messenger,
  operation: number,
  step: number,
  record: number,
  address: number,
): void {
  const message = messenger.read(record);
  const { bytes, tag } = message;
  const sink = sinkAt(address);
  sink.onDone = () => messenger.port.firmware.finishPull(operation, step, address, bytes, tag);
  messenger.accept(message, sink);
}

/** Returns the message that a participant sends to `peer` in a Send step. */
export function stepMessageOf(
  { port: { memory, topology } }: Messenger,
  { callHeader, context, team, participant }: Sender,
  peer: number,
  { address, bytes, tag, isDatagram }: StepPayload,
): Send {
  const send = new Send();
  send.destination =
    peer === UNKNOWN_PARTICIPANT ? 0 : firstHopTo(topology, team.endpoints[peer], tag);
  send.context = context;
  send.tag = tag;
  send.address = address;
  send.bytes = bytes;
  send.isDatagram = isDatagram;
  send.upperHeader = {
    bytes: STEP_HEADER_BYTES,
    write(upperHeader) {
      writeCallHeader(memory, upperHeader, callHeader);
      memory.i32[(upperHeader >>> 2) + ROUTE_WORD] = (peer << 16) | participant;
    },
  };
  return send;
}
