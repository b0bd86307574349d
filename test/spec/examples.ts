// The usage examples of the specification, as it gives them. Each is wrapped in a function that is given `payload`.
import type { Express } from 'express';
import type { Payload } from 'nest-collection-auth';

export async function basicLogin(payload: Payload) {
  // Basic login
  const loginResult = await payload.login({
    collection: 'users',
    data: {
      email: 'user@example.com',
      password: 'secure-password',
    },
  });

  console.log('User:', loginResult.user);
  console.log('Token:', loginResult.token);
}

export async function populatedLogin(payload: Payload) {
  // Login with populated relationships
  const loginWithProfile = await payload.login({
    collection: 'users',
    data: {
      email: 'user@example.com',
      password: 'secure-password',
    },
    depth: 1, // Populate user profile relationships
  });

  return loginWithProfile;
}

export function expressLogin(payload: Payload, app: Express) {
  // Login in Express route (with cookies)
  app.post('/api/login', async (req, res) => {
    try {
      const result = await payload.login({
        collection: 'users',
        data: req.body,
        req,
        res,
      });

      res.json(result);
    } catch (error) {
      // @ts-expect-error In strict mode, what is caught is unknown.
      res.status(401).json({ error: error.message });
    }
  });
}

export async function forgotPassword(payload: Payload) {
  // Initiate password reset
  const forgotResult = await payload.forgotPassword({
    collection: 'users',
    data: {
      email: 'user@example.com',
    },
  });

  console.log(forgotResult.message); // "Check your email for a reset link"
}

export async function resetPassword(payload: Payload) {
  // Reset password with token
  const resetResult = await payload.resetPassword({
    collection: 'users',
    data: {
      token: 'reset-token-from-email',
      password: 'new-secure-password',
    },
  });

  console.log(resetResult.message); // "Password reset successfully"
  console.log('Auto-login token:', resetResult.token);
}

export async function verifyEmail(payload: Payload) {
  // Verify email address
  const isVerified = await payload.verifyEmail({
    collection: 'users',
    token: 'verification-token-from-email',
  });

  if (isVerified) {
    console.log('Email verified successfully');
  }
}

export async function unlock(payload: Payload) {
  // Unlock account
  const isUnlocked = await payload.unlock({
    collection: 'users',
    data: {
      email: 'locked-user@example.com',
    },
  });

  if (isUnlocked) {
    console.log('Account unlocked successfully');
  }
}
