/** Browsers limit how often an entry of the history may change. */
const NOTE_AFTER_MS = 200;

/**
 * Puts a view where it was left, or at the top. The browser cannot do this by itself, since the view has no height until
 * its answers have come. Returns the function that stops it.
 */
export function keepScrollPosition(): () => void {
  history.scrollRestoration = 'manual';
  const wanted = Number(history.state?.scrollY ?? 0);
  const stop = new AbortController();
  const { signal } = stop;
  const growth = new ResizeObserver(() => {
    scrollTo(0, wanted);
    if (scrollY >= wanted - 1) growth.disconnect();
  });
  growth.observe(document.body);
  for (const event of ['wheel', 'keydown', 'pointerdown'])
    addEventListener(event, () => growth.disconnect(), { signal });
  let timer: ReturnType<typeof setTimeout> | undefined;
  const note = (): void => history.replaceState({ scrollY }, '');
  addEventListener('click', note, { signal });
  addEventListener(
    'scroll',
    () => {
      clearTimeout(timer);
      timer = setTimeout(note, NOTE_AFTER_MS);
    },
    { signal },
  );
  return () => {
    clearTimeout(timer);
    growth.disconnect();
    stop.abort();
  };
}
