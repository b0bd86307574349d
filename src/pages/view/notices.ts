import type { PageNotice } from '../contracts.js';

const NOTICES = {
  'signed-out': 'You are signed out.',
  'yourself-again': 'You are yourself again.',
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
  confirmed: 'Thank you. You will not be asked again for five minutes.',
  'session-ended': 'The session is ended.',
};

export type Notice = keyof typeof NOTICES;

export const noticeText = (name: string | undefined, others: PageNotice[]): string | undefined =>
  name && Object.hasOwn(NOTICES, name) ? NOTICES[name as Notice] : others.find((notice) => notice.name === name)?.text;
