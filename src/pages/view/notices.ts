const NOTICES = {
  'signed-out': 'You are signed out.',
  'signed-up': 'Your account is ready. Sign in to use it.',
  'verify-first': 'Your account is created. Follow the link that we sent to your email address, then sign in.',
  'first-user': 'The first user is created, and you are signed in.',
  'reset-sent': 'If an account has that address, a link to choose a new password is on its way.',
  'verify-sent': 'If that address still needs verifying, a new link is on its way.',
  verified: 'Your email address is verified.',
  contested: 'Your address is verified. It was used to sign up with more than one password, so choose yours now.',
  'password-changed': 'Your password is changed, and your other sessions are ended.',
  'password-reset': 'Your new password is set.',
  'email-changed': 'Your email address is changed.',
  'email-pending': 'Follow the link that we sent to the new address. Until then the old one counts.',
  'session-ended': 'The session is ended.',
  'key-revoked': 'The API key is revoked.',
  'totp-off': 'Two-step sign-in is off.',
};

export type Notice = keyof typeof NOTICES;

/** An address carries only a notice's name, so nobody can put words on a page with a link. */
export const noticeText = (name = ''): string | undefined =>
  Object.hasOwn(NOTICES, name) ? NOTICES[name as Notice] : undefined;
