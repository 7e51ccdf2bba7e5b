import { useEffect, useState } from 'preact/hooks';
import { givenOf, type Params } from '../backend/backend.ts';

/** All the state of a view is in its URL, after the `#`, which also works for a file. */
export interface Place {
  readonly view: string;
  readonly params: Readonly<Record<string, string | undefined>>;
}

export function currentPlace(): Place {
  const [, view, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(location.hash) ?? [];
  return { view: view || 'overview', params: Object.fromEntries(new URLSearchParams(query)) };
}

/** The time range comes along, unless it is given. */
export function hrefTo(view: string, params: Params = {}): string {
  const { from, to } = currentPlace().params;
  const query = String(new URLSearchParams(givenOf({ from, to, ...params })));
  return `#/${view}${query && `?${query}`}`;
}

/** The current view with some parameters changed. */
export function hrefWith(changes: Params): string {
  const { view, params } = currentPlace();
  return hrefTo(view, { ...params, ...changes });
}

export function goTo(href: string): void {
  location.hash = href;
}

export const setParams = (changes: Params): void => goTo(hrefWith(changes));

/** For steps too small to be worth a press of the back button. */
export const replaceParams = (changes: Params): void => location.replace(hrefWith(changes));

export function usePlace(): Place {
  const [place, setPlace] = useState(currentPlace);
  useEffect(() => {
    const follow = (): void => setPlace(currentPlace());
    addEventListener('hashchange', follow);
    follow();
    return () => removeEventListener('hashchange', follow);
  }, []);
  return place;
}
