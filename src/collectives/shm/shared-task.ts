import { HeaderWord } from "../../firmware/abi/call-header.js";
import type { Algorithm, Shared } from "../algorithm.js";
import type { Call } from "../call.js";
import { type CallHeader, encodeCallHeader } from "../call-header.js";
import { BlockingTask } from "../task.js";
import type { ShmCollective } from "./shm-collective.js";

/** The task of a `shared` algorithm. */
export class SharedTask extends BlockingTask {
  private readonly method: Shared;
  private readonly encodedHeader: Int32Array;

  constructor(
    private readonly shm: ShmCollective,
    callHeader: CallHeader,
    algorithm: Algorithm,
  ) {
    super(callHeader, algorithm);
    this.method = algorithm.method as Shared;
    this.encodedHeader = encodeCallHeader(callHeader);
  }

  post(call: Call): void {
    const { shm, encodedHeader } = this;
    encodedHeader[HeaderWord.Sequence] = this.callHeader.sequence;
    shm.encodedHeader = encodedHeader;
    this.method.run(shm, call);
  }
}
