/**
 * An algorithm's tunable parameters, which a program sets as in "nic-forward:lambda=3".
 *
 * A *tuning* packs the values of up to four parameters into one number, which travels in the call
 * header. Each has one digit in base `BASE`: 0 for the default, and otherwise the value plus 1.
 */

export interface Parameter {
  readonly name: string;
  readonly meaning: string;
  /** The smallest value that a program may set. The largest is `MAX_VALUE`. */
  readonly min: number;
  readonly default: number;
}

const BASE = 4096;
export const DEFAULT_TUNING = 0;
export const MAX_VALUE = 2048;

/** Extracts the value of `parameter`, which is one of `parameters`, from a tuning. */
export function valueOf(
  parameters: readonly Parameter[],
  tuning: number,
  parameter: Parameter,
): number {
  const digit = Math.floor(tuning / BASE ** parameters.indexOf(parameter)) % BASE;
  return digit === 0 ? parameter.default : digit - 1;
}

/** Parses settings such as "lambda=3". Returns a tuning, or a string that says what is wrong. */
export function parseTuning(
  parameters: readonly Parameter[],
  settings: readonly string[],
): number | string {
  const digits = parameters.map(() => 0);
  for (const setting of settings) {
    const [, name, text] = /^([^=]*)=?(.*)$/s.exec(setting) ?? [];
    const index = parameters.findIndex((parameter) => parameter.name === name);
    if (index < 0) {
      const names = parameters.map((parameter) => parameter.name).join(", ");
      return `it has no parameter "${name}"${names === "" ? ", nor any other" : `, only ${names}`}`;
    }
    const { min, default: usual } = parameters[index];
    const value = /^\d+$/.test(text) ? Number(text) : NaN;
    if (!(value >= min && value <= MAX_VALUE)) {
      return `its ${name} must be a whole number from ${min} to ${MAX_VALUE}`;
    }
    digits[index] = value === usual ? 0 : value + 1;
  }
  return digits.reduce((tuning, digit, index) => tuning + digit * BASE ** index, DEFAULT_TUNING);
}
