import type { PageScript } from '../../pages/contracts.js';

/**
 * Drives the forms that `ceremony` draws: it asks the browser for a credential, puts that into the form and sends it.
 * It converts to and from JSON itself, since older browsers and some password managers lack `toJSON`.
 */
export const PASSKEY_SCRIPT: PageScript = {
  name: 'passkeys',
  source: String.raw`'use strict';
(() => {
  const decode = (text) => Uint8Array.from(atob(text.replace(/-/g, '+').replace(/_/g, '/')), (c) => c.charCodeAt(0));
  const encode = (bytes) =>
    btoa(String.fromCharCode(...new Uint8Array(bytes))).replace(/\+/g, '-').replace(/\//g, '_').replace(/=/g, '');
  const withBytes = (named) => ({ ...named, id: decode(named.id) });
  const MESSAGES = {
    NotAllowedError: 'No passkey was used. Try again.',
    InvalidStateError: 'This device has a passkey for your account already.',
  };

  async function optionsOf({ options, optionsUrl }) {
    if (options) return JSON.parse(options);
    const reply = await fetch(optionsUrl, { method: 'POST' });
    const body = await reply.json();
    if (!reply.ok) throw { text: body.errors[0].message };
    return body;
  }

  function ask(options, extra) {
    const publicKey = { ...options, challenge: decode(options.challenge) };
    for (const list of ['allowCredentials', 'excludeCredentials'])
      if (options[list]) publicKey[list] = options[list].map(withBytes);
    if (!options.user) return navigator.credentials.get({ ...extra, publicKey });
    return navigator.credentials.create({ publicKey: { ...publicKey, user: withBytes(options.user) } });
  }

  function send(input, { id, type, response: given }) {
    const response = { transports: given.getTransports?.() };
    for (const part of ['clientDataJSON', 'attestationObject', 'authenticatorData', 'signature', 'userHandle'])
      if (given[part]) response[part] = encode(given[part]);
    input.value = JSON.stringify({ id, rawId: id, type, response });
    input.form.submit();
  }

  function obstacle({ origins, home }) {
    if (!origins.split(' ').includes(location.origin)) return 'Passkeys work at ' + home + ', not at this address.';
    if (!window.PublicKeyCredential) return 'This browser has no passkeys.';
  }

  function drive(input) {
    const { form, dataset } = input;
    const problem = form.querySelector('[data-passkey-problem]');
    const say = (text) => Object.assign(problem, { textContent: text, hidden: !text });
    let offer, renewal, isBusy;

    function withdraw() {
      clearTimeout(renewal);
      offer?.abort();
    }

    // Offers passkeys in the email box. It asks anew before its challenge expires, and fails in silence.
    async function autofill() {
      withdraw();
      const { signal } = (offer = new AbortController());
      if (!('autofill' in dataset) || obstacle(dataset) || !document.querySelector('[autocomplete~=webauthn]')) return;
      try {
        if (!(await PublicKeyCredential.isConditionalMediationAvailable())) return;
        const options = await optionsOf(dataset);
        if (signal.aborted) return;
        renewal = setTimeout(autofill, options.timeout * 0.9);
        send(input, await ask(options, { mediation: 'conditional', signal }));
      } catch {}
    }

    form.addEventListener('submit', async (event) => {
      event.preventDefault();
      say(obstacle(dataset) ?? '');
      if (isBusy || obstacle(dataset)) return;
      isBusy = true;
      withdraw();
      try {
        send(input, await ask(await optionsOf(dataset)));
      } catch (error) {
        say(error.text ?? MESSAGES[error.name] ?? 'That did not work. Try again.');
        autofill();
      }
      isBusy = false;
    });
    autofill();
  }

  document.querySelectorAll('[data-passkey]').forEach(drive);
})();
`,
};
