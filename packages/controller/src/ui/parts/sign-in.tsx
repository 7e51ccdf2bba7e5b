import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { remembered } from '../state/remembered.ts';

export function SignIn({ onToken }: { onToken(): void }): JSX.Element {
  const [token, setToken] = useState('');
  const submit = (event: Event): void => {
    event.preventDefault();
    remembered.token.set(token.trim());
    onToken();
  };
  return (
    <form class="panel sign-in" onSubmit={submit}>
      <h1>Sign in to Spanwise</h1>
      <label for="token">Operator token</label>
      <input
        id="token"
        type="password"
        required
        pattern="\s*[!-~]+\s*"
        autocomplete="current-password"
        autofocus
        value={token}
        onInput={(event) => setToken(event.currentTarget.value)}
      />
      {remembered.token.get() && (
        <p class="problem" role="alert">
          That is not the operator token.
        </p>
      )}
      <button type="submit" class="primary">
        Sign in
      </button>
      <p class="muted">It is the controller’s SPANWISE_OPERATOR_TOKEN, and is kept until this tab is closed.</p>
    </form>
  );
}
