/**
 * Keeps a value in the queue of a MessagePort, which can then pass through a thread unopened. A
 * long buffer that arrived in that thread's heap would make V8 collect the heap, and stall its
 * event loop.
 */
import {
  MessageChannel,
  type MessagePort,
  receiveMessageOnPort,
  type TransferListItem,
} from "node:worker_threads";

/** The port must be transferred, closed, or given to `takeFromPort`, or it keeps its memory. */
export function holdInPort(value: unknown, transfer: TransferListItem[]): MessagePort {
  const { port1, port2 } = new MessageChannel();
  try {
    port1.postMessage(value, transfer);
    return port2;
  } finally {
    port1.close();
  }
}

export function takeFromPort(port: MessagePort): unknown {
  const value: unknown = receiveMessageOnPort(port)?.message;
  port.close();
  return value;
}
