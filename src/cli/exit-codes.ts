export const EXIT = { success: 0, checkFailed: 1, error: 2 } as const;
