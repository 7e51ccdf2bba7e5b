import { isUtf8 } from 'node:buffer';
import { isObject } from '../../model/json-object.ts';
import { encodingOf } from '../../model/text-encoding.ts';
import { type Batch, spansInDocument } from '../formats/json-document.ts';
import { type Reject, ShapeError } from '../formats/reading.ts';
import { ByteStream, NotTraces, textOf } from './byte-stream.ts';
import { documentsIn } from './json-stream.ts';
import { isProtobuf, spansInProtobufStream } from './protobuf-stream.ts';

export const ACCEPTED =
  'Spanwise reads Jaeger JSON, Zipkin v2 JSON, Tempo exports, and OTLP as JSON, JSON Lines or protobuf, gzipped or not.';

const SNIFFED_BYTES = 8192;
const LOOKS_LIKE_TRACES =
  /^\s*(?:\[\s*)*\{\s*(?=["}])[\s\S]*"(?:spans"|resource(?:Spans|Metrics|Logs)"|batches":\s*\[|traceI[Dd]")/;

async function* batchesInJson(bytes: ByteStream, reject: Reject): AsyncGenerator<Batch> {
  let documents = 0;
  for await (const { document, line } of documentsIn(textOf(bytes))) {
    let batch: Batch | undefined;
    try {
      batch = spansInDocument(document, reject);
    } catch (error) {
      throw error instanceof ShapeError ? new Error(`line ${line}: ${error.message}`) : error;
    }
    // An exporter with nothing to send writes an empty request.
    if (isObject(document) && Object.keys(document).length === 0) continue;
    if (batch === undefined) throw new (documents > 0 ? Error : NotTraces)(`line ${line}: this JSON holds no traces`);
    documents++;
    yield batch;
  }
  if (documents === 0) throw new NotTraces('the file is empty');
}

/**
 * The spans of a small file that is one sound JSON object, at a fraction of the cost of a stream. Undefined for any
 * other, which `batchesIn` then reads or finds fault with.
 */
export function soundBatchIn(bytes: Buffer): Batch | undefined {
  if (bytes[0] !== 0x7b || !isUtf8(bytes)) return undefined;
  try {
    const batch = spansInDocument(JSON.parse(bytes.toString()), (reason) => {
      throw new Error(reason);
    });
    return batch?.spans.length && !batch.complaint ? batch : undefined;
  } catch {
    return undefined;
  }
}

/** The spans in one stream, gzipped or not, a batch at a time. The format is found from the content. */
export async function* batchesIn(source: AsyncIterable<Buffer>, reject: Reject): AsyncGenerator<Batch> {
  const raw = new ByteStream(source);
  try {
    const bytes = await raw.unzipped();
    const head = (await bytes.peek(SNIFFED_BYTES)).subarray(0, SNIFFED_BYTES);
    if (isProtobuf(head)) {
      for await (const spans of spansInProtobufStream(bytes, reject)) yield { format: 'OTLP protobuf', spans };
      return;
    }
    const text = new TextDecoder(encodingOf(head)).decode(head, { stream: true });
    if (/^\s*[^\s[{]/.test(text)) throw new NotTraces('line 1: this is neither a JSON object nor protobuf');
    let hasSpans = false;
    try {
      for await (const batch of batchesInJson(bytes, reject)) {
        hasSpans ||= batch.spans.length > 0;
        yield batch;
      }
    } catch (error) {
      const isAboutContent = (error as { code?: string }).code === undefined && (error as Error).name === 'Error';
      throw isAboutContent && !hasSpans && !LOOKS_LIKE_TRACES.test(text)
        ? new NotTraces((error as Error).message)
        : error;
    }
  } finally {
    await raw.close();
  }
}
