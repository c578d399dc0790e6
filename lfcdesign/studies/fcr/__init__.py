"""The Nordic prequalification tests for frequency containment reserve (FCR), on one unit or device."""
