import type { Team } from "../../comm/team.js";
import type { FirmwareCalls } from "../../memory/firmware-calls.js";
import type { Extent } from "../../memory/layout.js";
import type { CallHeader } from "../call-header.js";
import type { Schedule, Span, Step } from "../schedule/schedule.js";

/**
 * One of the firmware's operations, as TypeScript sees it while it moves that operation's data. It
 * must not be used once the operation's last step has finished.
 */
export class OperationContext {
  constructor(
    private readonly firmware: FirmwareCalls,
    /** The address of the operation's record: see firmware/abi/operation.ts. */
    readonly address: number,
    readonly context: number,
    readonly callHeader: CallHeader,
    readonly team: Team,
    readonly participant: number,
    readonly schedule: Schedule,
  ) {}

  /** Returns where a span of a fixed-count call lies. It is valid until its cells are written. */
  extentOf({ buffer, first, cells }: Span): Extent {
    return {
      address: this.firmware.addressOfCells(this.address, buffer, first, cells) >>> 0,
      bytes: this.firmware.bytesOfCells(this.address, first, cells),
    };
  }

  /**
   * Fills such a span from the bytes that end at the address `end`. The operation may refer to them
   * instead of copying them, so they must not change until it has ended.
   */
  fill({ buffer, first, cells }: Span, end: number): void {
    this.firmware.fillCells(this.address, buffer, first, cells, end);
  }

  /**
   * Reports a finished step. A send has finished when its cells may be overwritten, and a receive
   * when its cells have been filled.
   */
  finish(step: Step): void {
    this.firmware.finishStepOf(this.address, step.index);
  }
}

/**
 * Carries out an operation's Send and Receive steps by RDMA. It reports the end of each step to
 * `OperationContext.finish`, at once or later.
 */
export interface Transport {
  send(step: Step): void;
  receive(step: Step): void;
}
