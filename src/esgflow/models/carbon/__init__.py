"""Carbon intensities, a fund's path of decarbonisation, and its disclosures. Internal."""
