// Empty chunks that stand among the bytes of a file which is still growing. They are told apart by identity.

/** The file ends here for now. Which elements come before it depends on the bytes so far, and not on earlier pauses. */
export const PAUSE = new Uint8Array();
/** The file has ended here for so long that a last line counts without its line end. */
export const REST = new Uint8Array();
/** A rest in the middle of compressed data. */
export const CUT = new Uint8Array();

export function isPause(chunk: Uint8Array): boolean {
  return chunk === PAUSE || chunk === REST || chunk === CUT;
}
