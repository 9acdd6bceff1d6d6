import test from 'ava';
import { fileCases } from './support/file-cases.js';

process.env.DIGESTD_DISKS = 'spinning';
fileCases(test.serial);
