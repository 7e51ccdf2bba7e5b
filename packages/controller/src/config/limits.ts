/** Each lies above what real systems send. Whatever one of them turns away is counted under its name. */
export const LIMITS: Record<
  'bodyBytes' | 'nesting' | 'attributeLength' | 'spansPerTrace' | 'openTraces' | 'openSpans' | 'pendingBytes',
  number
> = {
  /** Before and after decompression. */
  bodyBytes: 32 * 2 ** 20,
  /** Lists and maps inside one attribute. */
  nesting: 32,
  attributeLength: 2 ** 20,
  spansPerTrace: 500_000,
  /** Waiting for more of their spans. */
  openTraces: 500_000,
  openSpans: 1_500_000,
  /** Of requests that are being read or written. */
  pendingBytes: 128 * 2 ** 20,
};

export type Refusal =
  keyof typeof LIMITS | 'operations' | 'invalidSpan' | 'invalidBody' | 'unauthorized' | 'storeFailure';
