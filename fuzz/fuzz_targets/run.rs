#![no_main]

tidewal_fuzz::fuzz!(tidewal_fuzz::RUN);
