/**
 * Memory that is handed out again after `reset`. Fresh megabytes for each batch would each time cost a full garbage
 * collection, and with it the loops' optimised code.
 */
export class Workspace {
  private readonly buffers: ArrayBuffer[] = [];
  private taken = 0;

  /** At least this many bytes, which hold whatever they held before. */
  take(bytes: number): ArrayBuffer {
    let buffer = this.buffers[this.taken];
    if (!buffer || buffer.byteLength < bytes) buffer = new ArrayBuffer(Math.ceil(1.125 * bytes));
    this.buffers[this.taken++] = buffer;
    return buffer;
  }

  reset(): void {
    this.taken = 0;
  }
}
