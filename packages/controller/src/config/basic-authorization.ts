import { unescape as percentDecoded } from 'node:querystring';

/** `fetch` refuses a URL with a user and a password, so they go in a header. */
export function basicAuthorization({ username, password }: URL): { authorization?: string } {
  if (username === '') return {};
  return { authorization: `Basic ${Buffer.from(percentDecoded(`${username}:${password}`)).toString('base64')}` };
}
