/** What one controller has taken in, for all of them to learn from. */
export interface Letter {
  /** The same if it is posted again. */
  readonly id: string;
  readonly kind: 'report' | 'spans';
  readonly body: Uint8Array;
}

export type FiledLetter = Letter & { readonly atMs: number };

export interface Mail {
  readonly letters: FiledLetter[];
  /** Of periods that were asked for earlier, from servers that were down then. */
  readonly missed: FiledLetter[];
}

export interface Publication {
  readonly epoch: number;
  readonly controller: string;
}

/** How controllers that share a store see each other's input and serve the same policies. They never talk directly. */
export interface Exchange {
  /** Resolves to the time under which it was filed. */
  post(letter: Letter): Promise<number>;
  /** Those filed in a period, in order. Ask for one period after the other. */
  letters(fromMs: number, toMs: number): Promise<Mail>;
  publish(publication: Publication, policies: Uint8Array): Promise<void>;
  /** Since an epoch: the latest epoch first, and within one the earliest. No other can come before one that is settled. */
  publications(sinceEpoch: number): Promise<(Publication & { readonly isSettled: boolean })[]>;
  policiesOf(publication: Publication): Promise<Uint8Array | undefined>;
  /** Those that cannot be reached just now. Answers lack what they hold. */
  shardsDown(): Promise<number>;
}
