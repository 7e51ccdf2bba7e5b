import { Readable } from 'node:stream';
import type { Uploaded } from '../../api/upload.ts';
import type { Span } from '../../model/span.ts';
import { reasonOf } from '../../model/user-error.ts';
import { type ReadTrace, tracesIn } from '../../pipeline/input-traces.ts';
import { OperationNamer } from '../../pipeline/operation-namer.ts';
import { ACCEPTED, batchesIn } from '../../receivers/files/read-spans.ts';
import { cutLongValues } from '../../receivers/long-values.ts';
import { importTraces } from '../../storage/import.ts';
import { HttpError } from '../http-error.ts';
import { type Call, type Route, route } from '../route.ts';

const FORM = 'multipart/form-data';
/** A small gzip file can hold any number. */
const MAX_SPANS = 1_000_000;

async function filesIn({ request, reply, bodies }: Call<unknown>): Promise<File[]> {
  const body = new Uint8Array(await bodies.read(request, reply, [FORM]));
  const form = await new Response(body, { headers: { 'content-type': request.headers['content-type'] ?? '' } })
    .formData()
    .catch(() => Promise.reject(new HttpError(400, 'the body is not a form', 'invalidBody')));
  return [...form.values()].filter((value) => typeof value !== 'string');
}

async function* spansIn(files: readonly File[], warn: (message: string) => void): AsyncGenerator<Span[]> {
  let total = 0;
  for (const file of files) {
    const reasons: string[] = [];
    try {
      const bytes = Readable.from([Buffer.from(await file.arrayBuffer())]);
      const reject = (reason: string): never[] => {
        reasons.push(reason);
        return [];
      };
      for await (const { spans } of batchesIn(bytes, reject)) {
        total += spans.length;
        if (total > MAX_SPANS)
          throw new HttpError(413, `there are over ${MAX_SPANS} spans. "spanwise import" takes any number`);
        if (cutLongValues(spans) > 0) warn(`Very long attribute values in ${file.name} were cut.`);
        yield spans;
      }
    } catch (error) {
      throw error instanceof HttpError
        ? error
        : new HttpError(400, `Cannot read ${file.name}: ${reasonOf(error)}. ${ACCEPTED}`, 'invalidBody');
    }
    if (reasons.length > 0)
      warn(`Left out ${reasons.length} of the spans in ${file.name}. For the last, ${reasons.at(-1)}.`);
  }
  if (total === 0) throw new HttpError(400, `Found no spans. ${ACCEPTED}`, 'invalidBody');
}

async function upload(call: Call<unknown>, files: readonly File[]): Promise<Uploaded> {
  const { store, config } = call;
  const warnings = new Set<string>();
  const warn = (message: string): void => void warnings.add(message);
  const extent = { fromMs: Infinity, toMs: 0 };
  async function* traces(): AsyncGenerator<ReadTrace> {
    for await (const read of tracesIn(
      { batches: () => spansIn(files, warn), warn },
      new OperationNamer(config.rewrite),
    )) {
      for (const { start } of read.trace.tops) {
        extent.fromMs = Math.min(extent.fromMs, Math.max(0, Math.floor((read.trace.originUs + start) / 1000)));
        extent.toMs = Math.max(extent.toMs, Math.floor((read.trace.originUs + start) / 1000) + 1);
      }
      yield read;
    }
  }
  return { ...(await importTraces(store, traces(), Date.now, config.epsilon)), warnings: [...warnings], extent };
}

export const IMPORT_ROUTE: Route = route({
  method: 'POST',
  path: '/api/v1/import',
  summary: 'Store trace files, as "spanwise import" does',
  access: 'operator',
  takes: [FORM],
  answers: {
    200: 'The traces and spans stored, and the period that they cover',
    400: 'A file cannot be read',
    413: 'Too large',
    415: 'Not a form',
  },
  async handle(call) {
    const files = await filesIn(call);
    return call.uploads.run(
      () => upload(call, files),
      () => call.reply.raw.destroyed,
    );
  },
});
