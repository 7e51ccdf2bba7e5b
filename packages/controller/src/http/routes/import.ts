import { type Route, route, sendJson } from '../route.ts';

const FORM = 'multipart/form-data';

export function importRoute(
  upload: (body: Buffer, contentType: string, signal: AbortSignal) => Promise<Uint8Array[]>,
): Route {
  let turn: Promise<unknown> = Promise.resolve();
  return route({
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
    async handle({ request, reply, signal, body }) {
      const form = await body();
      // One at a time, or two uploads of one file would both store it.
      const uploading = turn.then(() => upload(form, request.headers['content-type'] ?? '', signal));
      turn = uploading.catch(() => {});
      return sendJson(reply, await uploading);
    },
  });
}
