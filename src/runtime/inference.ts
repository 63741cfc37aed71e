/**
 * The types with which the public calls derive a result's type from their arguments, and refuse
 * arguments that cannot go together. They refuse only what is certain to fail, so a type that is
 * generic, a union or `unknown` passes, and is left to the checks at run time.
 */
import type { TypedArray } from "../memory/elements.js";
import type { CollectiveOptions, IfMayBe, LocatedArrays, Numeric, Widened } from "./types.js";
import type { ArrayView, OrView } from "./views/array-view.js";

/** Any typed array with the same elements as `T`. A Buffer has those of a Uint8Array. */
export type SameElements<T> = T extends { [Symbol.toStringTag]: infer Tag }
  ? Extract<TypedArray, { [Symbol.toStringTag]: Tag }>
  : never;

/**
 * The type of a result that would be a `Result`, in a call whose `into` is an `Into`. `Into` is all
 * of `TypedArray` if there is no `into`, or nothing is known of it. `Result` also stands if it only
 * says more of the array's buffer. The look-up keeps the compiler from inferring `Into` from the
 * variable that the result is assigned to.
 */
export type Filled<Result, Into> = TypedArray extends Into
  ? Result
  : { result: Result; into: Into }[[Result, keyof Result] extends [Into, keyof Into]
      ? "result"
      : "into"];

/** The options of a collective on data of type `T`, whose `into` must have the data's elements. */
export type OptionsFor<T, Into> = CollectiveOptions<Into> &
  (
    | (TypedArray extends Into ? unknown : never)
    | IfMayBe<T, SameElements<Into> | undefined | null, unknown>
    | {
        /** The array to fill with the result. */
        into?: "an array of the same type as the data";
      }
  );

/** Like `OptionsFor`, for a reduction, in which `minloc` and `maxloc` may fill two arrays. */
export type ReductionOptions<T, Into> =
  OptionsFor<T, Into> | (T extends LocatedArrays ? RecordOptions<Widened<T>> : never);

/** Refuses data that the default operator, "sum", cannot apply to. */
export type Summable<T> = IfMayBe<T, Numeric, unknown>;

/** What arrives when a `T` is sent: a typed array for a view, and otherwise a `T`. */
export type Delivered<T> = T extends ArrayView<infer Elements> ? Elements : T;

/** Refuses an Array of `V` unless `V` is known to include views. */
export type WithViews<V> = [Extract<V, ArrayView<unknown>>] extends [never] ? never : unknown;

/** The constraint on a record `R`, all of whose fields are typed arrays or views. */
export type Fields<R> = { [Name in keyof R]: OrView<TypedArray> } & object;

/** What arrives when a record `R` is sent. */
export type ArraysOf<R> = { -readonly [Name in keyof R]: Delivered<R[Name]> };

/** The options of a collective on a record `R`. */
export interface RecordOptions<R> extends Omit<CollectiveOptions, "into"> {
  /** A record with the same fields, which are typed arrays or views to fill with the result. */
  into?: { [Name in keyof ArraysOf<R>]: OrView<SameElements<ArraysOf<R>[Name]>> };
}
