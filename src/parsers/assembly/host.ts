// What the WebAssembly asks of `../fast-path.ts`. Names and times are asked for only when they change.

export declare function hintEndsAt(start: usize, after: usize, end: usize, slot: u32): bool;
/** Takes what was found of a statement, and gives its digest's code in the batch, or `NEEDS_CARE`. */
export declare function digestCode(found: i32): i32;
/** NaN if there is no such time. */
export declare function timeAt(start: usize, end: usize): f64;
/** Below 0 if there is no such operation. */
export declare function operationAt(start: usize, end: usize): i32;
export declare function clientCode(start: usize, end: usize): i32;
export declare function databaseCode(start: usize, end: usize): i32;
