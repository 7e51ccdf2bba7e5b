import { JSONParser } from '@streamparser/json';

/** Where the formats keep their long lists, and how to wrap one item so that it reads as a document. */
const LISTS: Record<string, (item: unknown) => unknown> = {
  data: (item) => ({ data: [item] }),
  resourceSpans: (item) => ({ resourceSpans: [item] }),
  batches: (item) => ({ batches: [item] }),
};

/** Parses JSON that is too large to hold, or several documents in a row, and hands it out in small documents. */
export class JsonPieces {
  private readonly parser = new JSONParser({ separator: '', stringBufferSize: undefined });
  private pieces: unknown[] = [];

  constructor() {
    this.parser.onValue = ({ value, key, parent, stack }): void => {
      const isItem = Array.isArray(parent) && stack.length <= 3;
      const list = String(stack.at(-1)?.key);
      const isInEnvelope = stack.length === 2 || stack[1]?.key === 'trace';
      if (isItem && stack.length === 1) this.pieces.push([value]);
      else if (isItem && isInEnvelope && Object.hasOwn(LISTS, list)) this.pieces.push(LISTS[list]?.(value));
      else if (stack.length === 0) this.pieces.push(value);
      else return;
      // What has been handed out must not pile up in its list.
      if (isItem && typeof key === 'number') parent.length = 0;
    };
  }

  /** Throws at text that is not JSON. */
  write(text: string): unknown[] {
    this.parser.write(text);
    return this.pieces.splice(0);
  }

  /** Throws if the last document is not finished. */
  end(): void {
    if (!this.parser.isEnded) this.parser.end();
  }
}
